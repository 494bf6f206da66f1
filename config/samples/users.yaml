# An application user that may touch only its own keys. Edit the Secret to rotate its password:
# the old one goes on working for rotationOverlap.
apiVersion: v1
kind: Secret
metadata:
  name: shop-password
stringData:
  password: replace this before you apply it
---
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: users
spec:
  shards: 1
  image: redis:8.0
  auth:
    rotationOverlap: 1h
    users:
    - name: shop
      passwordSecret: {name: shop-password}
      rules: "~shop:* +@read +@write -@dangerous"
