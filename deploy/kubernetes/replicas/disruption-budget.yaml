apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ldap-group-proxy
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: ldap-group-proxy
