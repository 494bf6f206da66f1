// Package plugin is what kubectl-slotkeeper does. It reads through port-forwards. Apart from call, and the repairs of
// compare, it changes nothing but objects in the API server: the operator does the rest.
package plugin

import (
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// Plugin runs the plugin's commands in one namespace.
type Plugin struct {
	Console
	namespace string
	kube      client.Client
	tunnels   *tunnels
}

// New returns a Plugin, which the caller closes.
func New(config *rest.Config, namespace string, console Console) (*Plugin, error) {
	config.QPS = -1 // no rate limit on the client's side
	kube, err := client.New(config, client.Options{Scheme: resources.NewScheme()})
	if err != nil {
		return nil, err
	}
	return &Plugin{Console: console, namespace: namespace, kube: kube, tunnels: &tunnels{config: config}}, nil
}

// Close ends the port-forwards.
func (p *Plugin) Close() { p.tunnels.close() }
