# Who may reach the proxy, and what it may reach. The directory sees only the proxy's address, so any rule that it has
# about clients' addresses must be repeated here.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ldap-group-proxy
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: ldap-group-proxy
  policyTypes: [Ingress, Egress]
  ingress:
    # Applications in this namespace whose pods have this label. For others, add a namespaceSelector.
    - from:
        - podSelector:
            matchLabels:
              ldap-group-proxy/client: "true"
      ports:
        - port: 1389
        - port: 1636
    # Prometheus. The kubelet's probes come from the node, which is always let in.
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports:
        - port: 9389
  egress:
    # The directory. To narrow this to its addresses, add `to: [{ipBlock: {cidr: ...}}]`.
    - ports:
        - port: 389
        - port: 636
    - ports:
        - port: 53
          protocol: UDP
        - port: 53
          protocol: TCP
