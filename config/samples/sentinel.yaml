# For clients that cannot speak Redis Cluster. The Service jobs leads to the primary, jobs-replicas to the
# replicas, and jobs-sentinel answers Sentinel's protocol.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: jobs
spec:
  shards: 1
  clusterMode: Disabled
  image: redis:8.0
  sentinel:
    masterName: mymaster
