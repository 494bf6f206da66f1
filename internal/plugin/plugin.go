// Package plugin is what kubectl-slotkeeper does. It reads through port-forwards, and changes nothing
// but objects in the API server: the operator does the rest.
package plugin

import (
	"context"
	"encoding/json"
	"fmt"
	"io"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// Format is how results are printed.
type Format string

// The formats.
const (
	Text Format = ""
	JSON Format = "json"
	YAML Format = "yaml"
)

// Console is where a command talks to its user.
type Console struct {
	In       io.Reader
	Out, Err io.Writer
	Format   Format
	// Terminal is whether Out is one, and Colour whether it may be coloured.
	Terminal, Colour bool
}

// Plugin works in one namespace.
type Plugin struct {
	Console
	namespace string
	kube      client.Client
	tunnels   *tunnels
}

// New returns a Plugin, which the caller closes.
func New(config *rest.Config, namespace string, console Console) (*Plugin, error) {
	config.QPS = -1
	kube, err := client.New(config, client.Options{Scheme: controllers.NewScheme()})
	if err != nil {
		return nil, err
	}
	return &Plugin{console, namespace, kube, &tunnels{config: config}}, nil
}

// Close ends the port-forwards.
func (p *Plugin) Close() { p.tunnels.close() }

func (p *Plugin) cluster(ctx context.Context, name string) (*v1.RedisCluster, error) {
	rc := &v1.RedisCluster{}
	switch err := p.kube.Get(ctx, client.ObjectKey{Namespace: p.namespace, Name: name}, rc); {
	case apierrors.IsNotFound(err):
		return nil, fmt.Errorf("there is no RedisCluster %s in namespace %s", name, p.namespace)
	case meta.IsNoMatchError(err):
		return nil, fmt.Errorf("the operator is not installed: %w", err)
	default:
		return rc, err
	}
}

// pods lists a cluster's pods, and has the tunnels lead to them.
func (p *Plugin) pods(ctx context.Context, rc *v1.RedisCluster) ([]corev1.Pod, error) {
	var list corev1.PodList
	err := p.kube.List(ctx, &list, client.InNamespace(rc.Namespace), client.MatchingLabels(resources.ClusterSelector(rc.Name)))
	p.tunnels.route(list.Items)
	return list.Items, err
}

// ClusterNames is for completion.
func (p *Plugin) ClusterNames(ctx context.Context) (names []string) {
	var list v1.RedisClusterList
	_ = p.kube.List(ctx, &list, client.InNamespace(p.namespace))
	for _, rc := range list.Items {
		names = append(names, rc.Name)
	}
	return names
}

// PodNames is for completion.
func (p *Plugin) PodNames(ctx context.Context, cluster string) (names []string) {
	if rc, err := p.cluster(ctx, cluster); err == nil {
		pods, _ := p.pods(ctx, rc)
		for _, pod := range pods {
			names = append(names, pod.Name)
		}
	}
	return names
}

// emit prints a result in the console's format. For people, text does it.
func emit[T any](c Console, result T, text func() string) error {
	var encoded []byte
	var err error
	switch c.Format {
	case JSON:
		encoded, err = json.MarshalIndent(result, "", "  ")
		encoded = append(encoded, '\n')
	case YAML:
		encoded, err = yaml.Marshal(result)
		encoded = append([]byte("---\n"), encoded...)
	default:
		encoded = []byte(text())
	}
	if err == nil {
		_, err = c.Out.Write(encoded)
	}
	return err
}

// The ANSI colours.
const (
	red    = 31
	green  = 32
	yellow = 33
)

func (c Console) paint(colour int, text string) string {
	if !c.Colour {
		return text
	}
	return fmt.Sprintf("\x1b[%dm%s\x1b[0m", colour, text)
}
