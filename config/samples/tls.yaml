# TLS everywhere, with certificates that the operator issues and renews. Clients find the CA and a
# client certificate in the Secret secure-auth.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: secure
spec:
  shards: 1
  image: redis:8.0
  tls:
    requireClientCertificates: true
  # Only pods with this label may connect, and nobody outside the cluster reaches its bus.
  networkPolicy:
    clients:
    - podSelector:
        matchLabels: {redis-client: "true"}
