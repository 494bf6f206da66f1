package observe

import (
	"context"
	"time"

	corev1 "k8s.io/api/core/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan/settings"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/pki"
)

// liveReadTimeout keeps an API server whose machine is lost from holding a pass up until the connection breaks.
const liveReadTimeout = 5 * time.Second

// secretData is the content of a Secret.
type secretData = map[string][]byte

// readSecrets reads the Secrets that the spec calls for.
func (o *Observer) readSecrets(ctx context.Context, rc *v1.RedisCluster) (seen settings.Observation) {
	ctx, cancel := context.WithTimeout(ctx, liveReadTimeout)
	defer cancel()
	seen.Stored = readOwnSecret(ctx, o.reader, rc, resources.NodesName(rc.Name), parseSettings)
	if settings.PublishesAccess(rc) {
		seen.Published = readOwnSecret(ctx, o.reader, rc, resources.AuthSecretName(rc.Name), parseAccess)
	}
	if settings.IssuesCertificates(rc) {
		seen.CA = readOwnSecret(ctx, o.reader, rc, resources.CASecretName(rc.Name), parsePair)
	}
	if !rc.Spec.Paused { // nothing would come of them
		given := o.userSecrets.read(ctx, o.reader, rc)
		seen.Passwords, seen.Certificate = given.passwords, given.certificate
	}
	return seen
}

func readOwnSecret[T any](
	ctx context.Context, reader kube.Reader, rc *v1.RedisCluster, name string, parse func(secretData) T,
) settings.Secret[T] {
	secret := &corev1.Secret{}
	exists, err := reader.GetOwned(ctx, rc, name, secret)
	if !exists {
		return settings.Secret[T]{Err: err}
	}
	return settings.Secret[T]{Value: parse(secret.Data), Exists: true}
}

// parseSettings returns nil for a Secret that has been damaged.
func parseSettings(data secretData) *agentapi.Settings {
	stored, err := agentapi.ParseSettings(data[agentapi.SettingsFile])
	if err != nil {
		return nil
	}
	return &stored
}

func parsePair(data secretData) pki.Pair {
	return pki.Pair{Cert: string(data[agentapi.CertFile]), Key: string(data[agentapi.KeyFile])}
}

func parseAccess(data secretData) resources.Access {
	return resources.Access{
		Password: agentapi.SecretText(data[resources.PasswordKey]),
		CA:       string(data[agentapi.CAFile]),
		Client:   parsePair(data),
	}
}
