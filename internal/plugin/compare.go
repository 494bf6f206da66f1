package plugin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentclient"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

// Compare has a cluster's worker compare it with the server that it follows. It fails if they differ.
func (p *Plugin) Compare(ctx context.Context, name string, repair bool) error {
	rc, err := p.getCluster(ctx, name)
	if err != nil {
		return err
	}
	if err := checkFollows(rc); err != nil {
		return err
	}
	settings, err := p.getSettings(ctx, rc)
	if err != nil {
		return err
	}
	ip, err := p.routeToWorker(ctx, rc)
	if err != nil {
		return err
	}
	workers := agentclient.New(p.tunnels.dial)
	defer workers.Close()

	var result workerapi.Comparison
	request := workerapi.CompareRequest{Start: true, Repair: repair}
	err = wait.Until(ctx, pollInterval, func() (bool, error) {
		result, err = workers.Compare(ctx, ip, settings.Passwords.Operator, request)
		request.Start = false
		return result.Done, err
	})
	switch {
	case err != nil:
		return fmt.Errorf("ask the worker: %w", err)
	case result.Failure != "":
		return fmt.Errorf("the comparison did not finish: %s", result.Failure)
	}
	if err := printResult(p.Console, result, func() string { return comparisonText(result) }); err != nil {
		return err
	}
	switch {
	case result.Different == 0:
		return nil
	case repair:
		return errors.New("the keys that differ are being copied again")
	default:
		return errors.New("the cluster differs from its source: --repair copies those keys again")
	}
}

// routeToWorker returns the IP address of the pod that follows the cluster's source.
func (p *Plugin) routeToWorker(ctx context.Context, rc *v1.RedisCluster) (string, error) {
	var pods corev1.PodList
	ofCluster := client.MatchingLabels(resources.WorkerSelector(rc.Name))
	if err := p.kube.List(ctx, &pods, client.InNamespace(rc.Namespace), ofCluster); err != nil {
		return "", err
	}
	job := resources.RestoreJobName(rc.Name)
	i := slices.IndexFunc(pods.Items, func(pod corev1.Pod) bool {
		return pod.GenerateName == job+"-" && pod.Status.Phase == corev1.PodRunning && pod.DeletionTimestamp == nil
	})
	if i < 0 {
		return "", fmt.Errorf("no pod of Job %s is running", job)
	}
	p.tunnels.route(pods.Items[i : i+1])
	return pods.Items[i].Status.PodIP, nil
}

func comparisonText(c workerapi.Comparison) string {
	compared := "compared " + words.Count(c.Keys, "key")
	if c.Different == 0 {
		return compared + ": all have the source's values and expiry times\n"
	}
	lines := append([]string{compared + ", and found " + words.Count(c.Different, "difference") + ":"}, c.Examples...)
	if more := c.Different - int64(len(c.Examples)); more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(lines, "\n  ") + "\n"
}
