apiVersion: v1
kind: Namespace
metadata:
  name: slotkeeper-system
  labels:
    pod-security.kubernetes.io/enforce: restricted
