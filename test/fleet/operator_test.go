//go:build fleet

package fleet

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/go-logr/logr"
	coordinationv1 "k8s.io/api/coordination/v1"
	"k8s.io/client-go/rest"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/envtest"

	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// controlPlane is a real API server with its etcd, and none of Kubernetes' controllers.
type controlPlane struct {
	config     *rest.Config
	client     client.Client
	kubeconfig string
}

func startControlPlane(b *testing.B) controlPlane {
	ctrl.SetLogger(logr.Discard())
	environment := &envtest.Environment{
		CRDDirectoryPaths:        []string{"../../config/crd/bases"},
		ErrorIfCRDPathMissing:    true,
		ControlPlaneStartTimeout: time.Minute,
		ControlPlaneStopTimeout:  2 * time.Minute,
	}
	environment.ControlPlane.GetAPIServer().Configure().
		Set("advertise-address", "127.0.0.1").
		Set("endpoint-reconciler-type", "none").
		Set("service-cluster-ip-range", "10.96.0.0/16")
	config, err := environment.Start()
	must(b, err)
	b.Cleanup(func() { must(b, environment.Stop()) })
	plane := controlPlane{config: config, kubeconfig: filepath.Join(b.TempDir(), "kubeconfig")}
	must(b, os.WriteFile(plane.kubeconfig, environment.KubeConfig, 0o600))
	scheme := resources.NewScheme()
	must(b, coordinationv1.AddToScheme(scheme))
	plane.client, err = client.New(config, client.Options{Scheme: scheme})
	must(b, err)
	return plane
}

// operator is one process of the real binary.
type operator struct {
	b                *testing.B
	cmd              *exec.Cmd
	metrics, arbiter string
}

// startOperators returns the leader first.
func startOperators(b *testing.B, plane controlPlane) []*operator {
	leader := startOperator(b, plane, 0)
	must(b, witness.Await(b.Context(), time.Minute, func() error {
		return plane.client.Get(b.Context(), client.ObjectKey{Namespace: "default", Name: "slotkeeper"},
			&coordinationv1.Lease{})
	}))
	return []*operator{leader, startOperator(b, plane, 1)}
}

func startOperator(b *testing.B, plane controlPlane, index int) *operator {
	address := func(port int) string { return fmt.Sprint("127.0.0.1:", port+10*index) }
	o := &operator{b: b, metrics: address(8080), arbiter: address(8082)}
	o.cmd = exec.CommandContext(b.Context(), "../../bin/linux/slotkeeper", "operator", "--agent-image=slotkeeper",
		"--health-address=0", "--metrics-address="+o.metrics, "--arbiter-address="+o.arbiter,
		"--arbiter-service=arbiter:8082")
	o.cmd.Env = append(os.Environ(), "KUBECONFIG="+plane.kubeconfig, "POD_NAMESPACE=default", "GOMEMLIMIT=900MiB")
	log, err := os.Create(fmt.Sprintf("../../bin/fleet-operator-%d.log", index))
	must(b, err)
	defer log.Close()
	o.cmd.Stderr = log
	must(b, o.cmd.Start())
	b.Cleanup(o.stop)
	return o
}

// stop does nothing to a process that has ended.
func (o *operator) stop() {
	_ = o.cmd.Process.Signal(syscall.SIGTERM)
	_ = o.cmd.Wait()
}

// usage is what a process has used since it started, and its memory now.
type usage struct{ cpuSeconds, requests, residentMiB float64 }

func (o *operator) usage() usage {
	request, err := http.NewRequestWithContext(o.b.Context(), http.MethodGet, "http://"+o.metrics+"/metrics", nil)
	must(o.b, err)
	response, err := http.DefaultClient.Do(request)
	must(o.b, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(o.b, err)
	return usage{
		cpuSeconds:  witness.SumOf(string(text), "process_cpu_seconds_total"),
		requests:    witness.SumOf(string(text), `rest_client_requests_total\S*`),
		residentMiB: witness.SumOf(string(text), "process_resident_memory_bytes") / (1 << 20),
	}
}

func (o *operator) peakMiB() float64 {
	status, err := os.ReadFile("/proc/" + strconv.Itoa(o.cmd.Process.Pid) + "/status")
	must(o.b, err)
	return witness.SumOf(string(status), "VmHWM:") / 1024
}
