# A store of record: every write reaches the disk before it is acknowledged.
apiVersion: v1
kind: Secret
metadata:
  name: durable-password
stringData:
  password: replace this before you apply it
---
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: durable
spec:
  shards: 1
  replicasPerShard: 2
  image: redis:8.0
  persistence:
    size: 10Gi
    whenDeleted: Retain # applying this resource again finds its data
  config:
    appendfsync: always
  auth:
    passwordSecret: {name: durable-password, key: password}
  # Merged over the generated pod.
  podTemplate:
    metadata:
      labels: {team: payments}
    spec:
      tolerations:
      - {key: dedicated, value: redis, effect: NoSchedule}
