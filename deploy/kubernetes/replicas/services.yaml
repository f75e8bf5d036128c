# For applications that bind and read.
apiVersion: v1
kind: Service
metadata:
  name: ldap-group-proxy
spec:
  selector:
    app.kubernetes.io/name: ldap-group-proxy
  ports:
    - name: ldap
      port: 389
      targetPort: ldap
    - name: ldaps
      port: 636
      targetPort: ldaps
---
# For everything that writes. Clean-up keeps its order within one proxy, so writers share the first replica.
apiVersion: v1
kind: Service
metadata:
  name: ldap-group-proxy-write
spec:
  selector:
    app.kubernetes.io/name: ldap-group-proxy
    statefulset.kubernetes.io/pod-name: ldap-group-proxy-0
  ports:
    - name: ldap
      port: 389
      targetPort: ldap
    - name: ldaps
      port: 636
      targetPort: ldaps
---
# The headless Service that a StatefulSet requires.
apiVersion: v1
kind: Service
metadata:
  name: ldap-group-proxy-pods
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: ldap-group-proxy
  ports:
    - name: ldap
      port: 1389
