package plugin

import (
	"context"
	"fmt"
	"net"
	"strconv"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/resp"
)

// defaultUserLogin returns what is needed to connect as the default user: the password, the certificates, and a
// dialer that goes through the port-forwards.
func (p *Plugin) defaultUserLogin(ctx context.Context, rc *v1.RedisCluster, pods []corev1.Pod) (resp.Options, error) {
	settings, err := p.getSettings(ctx, rc)
	if err != nil {
		return resp.Options{}, err
	}
	passwordAt := defaultPasswordKey(rc)
	auth, err := p.getCredentials(ctx, rc.Namespace, passwordAt.Name)
	if err != nil {
		return resp.Options{}, err
	}
	options := login.Options(settings, "", agentapi.SecretText(auth.Data[passwordAt.Key]))
	options.Dial = func(ctx context.Context, address string) (net.Conn, error) {
		return p.tunnels.dial(ctx, agentapi.RedisAddr(podIPOf(address, settings, pods)))
	}
	return options, nil
}

func (p *Plugin) getSettings(ctx context.Context, rc *v1.RedisCluster) (agentapi.Settings, error) {
	nodes, err := p.getCredentials(ctx, rc.Namespace, resources.NodesName(rc.Name))
	if err != nil {
		return agentapi.Settings{}, err
	}
	settings, err := agentapi.ParseSettings(nodes.Data[agentapi.SettingsFile])
	if err != nil {
		return agentapi.Settings{}, fmt.Errorf("find the credentials in Secret %s: %w", nodes.Name, err)
	}
	return settings, nil
}

func (p *Plugin) getCredentials(ctx context.Context, namespace, secretName string) (*corev1.Secret, error) {
	secret := &corev1.Secret{}
	if err := p.kube.Get(ctx, client.ObjectKey{Namespace: namespace, Name: secretName}, secret); err != nil {
		return nil, fmt.Errorf("find the credentials: %w", err)
	}
	return secret, nil
}

// defaultPasswordKey returns where the default user's password is published. If the user's own Secret has the name
// of that Secret, the password is under the user's key.
func defaultPasswordKey(rc *v1.RedisCluster) v1.SecretKey {
	published := v1.SecretKey{Name: resources.AuthSecretName(rc.Name), Key: resources.PasswordKey}
	if given := rc.Spec.Auth.PasswordSecret; given != nil && given.Name == published.Name {
		return *given
	}
	return published
}

// podIPOf returns the IP address of the pod behind an address. In a redirect, that can be an address which the pod
// announces in place of its own.
func podIPOf(address string, settings agentapi.Settings, pods []corev1.Pod) string {
	ip, _, _ := net.SplitHostPort(address) // a malformed address fails when it is dialled
	for _, pod := range pods {
		announced := settings.Announce.Of(pod.Name)
		if address == net.JoinHostPort(announced.Host, strconv.Itoa(announced.Port)) {
			ip = pod.Status.PodIP
		}
	}
	return ip
}
