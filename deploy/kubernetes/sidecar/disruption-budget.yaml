apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: example-app
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: example-app
