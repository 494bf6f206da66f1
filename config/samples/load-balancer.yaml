# Reachable from outside Kubernetes, through a load balancer for each pod and one to start at: the
# Service "balanced". The cluster is Ready once all of them have an address.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: balanced
spec:
  shards: 1
  replicasPerShard: 0
  image: redis:8.0
  expose:
    type: LoadBalancer
    # For every Service. Most clouds make a public load balancer unless an annotation says otherwise.
    annotations:
      networking.gke.io/load-balancer-type: Internal
