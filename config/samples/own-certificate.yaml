# TLS from a Secret of your own, as cert-manager writes it: tls.crt, tls.key and ca.crt. The certificate is for both
# servers and clients, and covers certified.NAMESPACE.svc and *.certified-nodes.NAMESPACE.svc.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: certified
spec:
  shards: 1
  replicasPerShard: 0
  image: redis:8.0
  tls:
    secretName: certified-by-us
