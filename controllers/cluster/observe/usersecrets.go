package observe

import (
	"context"
	"slices"
	"sync/atomic"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan/settings"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// userSecrets is what a cluster needs of the Secrets that its spec names.
type userSecrets struct {
	passwords   map[v1.SecretKey]settings.Secret[string]
	certificate settings.Secret[agentapi.TLS]
}

// userSecretCache saves a request for each of those Secrets in each pass.
type userSecretCache struct {
	// isStale is set whenever one of them has changed.
	isStale atomic.Bool
	// known is nil unless all of them could be read, for the spec of that generation.
	known      *userSecrets
	generation int64
}

func (c *userSecretCache) read(ctx context.Context, reader kube.Reader, rc *v1.RedisCluster) userSecrets {
	if isStale := c.isStale.Swap(false); !isStale && c.known != nil && c.generation == rc.Generation {
		return *c.known
	}
	given := userSecrets{passwords: map[v1.SecretKey]settings.Secret[string]{}}
	c.known, c.generation = &given, rc.Generation
	for _, source := range passwordSources(rc) {
		if given.passwords[source] = readPassword(ctx, reader, rc.Namespace, source); !given.passwords[source].Exists {
			c.known = nil
		}
	}
	if tls := rc.Spec.TLS; tls != nil && tls.SecretName != "" {
		if given.certificate = readCertificate(ctx, reader, rc.Namespace, tls.SecretName); !given.certificate.Exists {
			c.known = nil
		}
	}
	return given
}

// UserSecretNames returns the user's Secrets that a pass reads, each once.
func UserSecretNames(rc *v1.RedisCluster) (names []string) {
	for _, source := range passwordSources(rc) {
		names = append(names, source.Name)
	}
	if tls := rc.Spec.TLS; tls != nil && tls.SecretName != "" {
		names = append(names, tls.SecretName)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func passwordSources(rc *v1.RedisCluster) (sources []v1.SecretKey) {
	if source := rc.Spec.Auth.PasswordSecret; source != nil {
		sources = append(sources, *source)
	}
	for _, user := range rc.Spec.Auth.Users {
		sources = append(sources, user.PasswordSecret)
	}
	return sources
}

func readPassword(
	ctx context.Context, reader kube.Reader, namespace string, source v1.SecretKey,
) settings.Secret[string] {
	secret, err := reader.GetSecret(ctx, namespace, source.Name, source.Key)
	if err != nil {
		return settings.Secret[string]{Err: err}
	}
	return settings.Secret[string]{Value: agentapi.SecretText(secret.Data[source.Key]), Exists: true}
}

func readCertificate(ctx context.Context, reader kube.Reader, namespace, name string) settings.Secret[agentapi.TLS] {
	secret, err := reader.GetSecret(ctx, namespace, name, agentapi.CertFile, agentapi.KeyFile, agentapi.CAFile)
	if err != nil {
		return settings.Secret[agentapi.TLS]{Err: err}
	}
	pair := parsePair(secret.Data)
	given := agentapi.TLS{Cert: pair.Cert, Key: pair.Key, CA: string(secret.Data[agentapi.CAFile])}
	return settings.Secret[agentapi.TLS]{Value: given, Exists: true}
}
