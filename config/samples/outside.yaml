# Reachable from outside Kubernetes. Clients start at any machine's address and the node port of the
# Service "outside". With type LoadBalancer, each pod gets a load balancer.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: outside
spec:
  shards: 2
  replicasPerShard: 0
  image: redis:8.0
  expose:
    type: NodePort
