//go:build e2e

// Package e2e tests the operator as a pod under its own RBAC, on real Kubernetes. Run it with `make test-e2e`.
//
// Tests that disturb the whole Kubernetes cluster run one by one; the others run in parallel. Those whose names
// begin with TestLong are left to `make test-long`, so that `make test` answers soon.
package e2e

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-logr/logr"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/client-go/kubernetes/scheme"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

const (
	operatorNamespace = "slotkeeper-system"
	testbedExporter   = "localhost/redis-exporter:bookworm"
	// waitTimeout bounds every wait. It is generous, and says nothing of how fast the operator should be.
	waitTimeout = 150 * time.Second
)

var (
	kube client.WithWatch
	// The images of the three engines.
	redis7, redis8, valkey9 string
)

func TestMain(m *testing.M) {
	images := strings.Fields(os.Getenv("SLOTKEEPER_IMAGES"))
	if len(images) != 3 {
		log.Fatal("SLOTKEEPER_IMAGES must name three images: run 'make test-e2e'")
	}
	redis7, redis8, valkey9 = images[0], images[1], images[2]
	ctrl.SetLogger(logr.Discard())
	config, err := ctrl.GetConfig()
	err = errors.Join(err, v1.AddToScheme(scheme.Scheme))
	if err == nil {
		kube, err = client.NewWithWatch(config, client.Options{})
	}
	pluginFolder, folderErr := os.MkdirTemp("", "plugin")
	err = errors.Join(err, folderErr, installPlugin(pluginFolder))
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(pluginFolder)
	m.Run()
}

// engines returns the image of each engine, by its name and version.
func engines() map[string]string {
	return map[string]string{"redis-7.0": redis7, "redis-8.0": redis8, "valkey-9.1": valkey9}
}

var full = flag.Bool("full", false, "run every case of the long tests, and on all three engines")

// mainCases returns only the named cases of a test or, with -full, all of them.
func mainCases[T any](cases map[string]T, names ...string) map[string]T {
	chosen := map[string]T{}
	for _, name := range names {
		if _, exists := cases[name]; !exists {
			log.Panicf("there is no case %q", name)
		}
		chosen[name] = cases[name]
	}
	if *full {
		return cases
	}
	return chosen
}

// onlyInFull keeps a long test out of `make test`, and says so.
func onlyInFull(t *testing.T) {
	t.Helper()
	if !*full {
		t.Skip("this long test runs in 'make test-full'")
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually retries a check until it passes, and fails the test if it has not within waitTimeout.
func eventually(t testing.TB, check func() error) {
	t.Helper()
	must(t, witness.Await(context.WithoutCancel(t.Context()), waitTimeout, check))
}

// run runs a program and returns its standard output. It also works during cleanup, when the test's context has ended.
func run(t testing.TB, input, program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), waitTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, args...)
	var stderr bytes.Buffer
	cmd.Stdin = strings.NewReader(input)
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s %s: %w: %s", program, args[0], err, &stderr)
	}
	return string(output), err
}

func kubectl(t testing.TB, args ...string) string {
	t.Helper()
	output, err := run(t, "", "kubectl", args...)
	must(t, err)
	return output
}

func wantContains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// stopOperator keeps the operator down until the returned function is called, or the test ends.
func stopOperator(t testing.TB) (start func()) {
	t.Helper()
	start = func() { kubectl(t, "-n", operatorNamespace, "scale", "deployment/slotkeeper", "--replicas=2") }
	t.Cleanup(start)
	kubectl(t, "-n", operatorNamespace, "scale", "deployment/slotkeeper", "--replicas=0")
	kubectl(t, "-n", operatorNamespace, "wait", "pod", "--all", "--for=delete", "--timeout=2m")
	return start
}

// patchOperator applies a JSON patch to the operator's Deployment, and undoes it when the test ends.
func patchOperator(t testing.TB, jsonPatch string) {
	t.Helper()
	kubectl(t, "-n", operatorNamespace, "patch", "deployment/slotkeeper", "--type=json", "-p", jsonPatch)
	t.Cleanup(func() {
		kubectl(t, "-n", operatorNamespace, "rollout", "undo", "deployment/slotkeeper")
		awaitOneOperator(t)
	})
	awaitOneOperator(t)
}

// addOperatorFlag runs the operator with one more command-line flag until the test ends.
func addOperatorFlag(t testing.TB, argument string) {
	t.Helper()
	patchOperator(t, `[{"op": "add", "path": "/spec/template/spec/containers/0/args/-", "value": "`+argument+`"}]`)
}

// awaitOneOperator waits until a change of the Deployment is complete, and its old pods have gone.
func awaitOneOperator(t testing.TB) {
	t.Helper()
	kubectl(t, "-n", operatorNamespace, "rollout", "status", "deployment/slotkeeper", "--timeout=2m")
	eventually(t, func() error {
		const revisions = "-o=jsonpath={.items[*].metadata.labels.pod-template-hash}"
		running := strings.Fields(kubectl(t, "-n", operatorNamespace, "get", "pods", revisions))
		if len(slices.Compact(running)) != 1 {
			return fmt.Errorf("the operator has pods of the revisions %v", running)
		}
		return nil
	})
}

// leader returns the name of the operator's pod that reconciles.
func leader(t testing.TB) (pod string) {
	t.Helper()
	eventually(t, func() error {
		holder := kubectl(t, "-n", operatorNamespace, "get", "lease/slotkeeper", "-o=jsonpath={.spec.holderIdentity}")
		pod, _, _ = strings.Cut(holder, "_")
		return kube.Get(t.Context(), client.ObjectKey{Namespace: operatorNamespace, Name: pod}, &corev1.Pod{})
	})
	return pod
}

func operatorMetrics(t testing.TB) string {
	t.Helper()
	return kubectl(t, "get", "--raw", "/api/v1/namespaces/"+operatorNamespace+"/pods/"+leader(t)+":8080/proxy/metrics")
}
