# An example application with the proxy as a native sidecar (Kubernetes 1.29 or later).
apiVersion: apps/v1
kind: Deployment
metadata:
  name: example-app
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: example-app
  template:
    metadata:
      labels:
        app.kubernetes.io/name: example-app
    spec:
      initContainers:
        - name: ldap-group-proxy
          image: ldap-group-proxy
          restartPolicy: Always
          ports:
            - name: ldap-admin
              containerPort: 9389
          # No probe uses /readyz: a sidecar's readiness counts for the whole pod, so stale groups would take the
          # application out of service. Group questions are refused meanwhile, and an alert fires.
          startupProbe:
            httpGet:
              path: /livez
              port: ldap-admin
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet:
              path: /livez
              port: ldap-admin
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests:
              cpu: 100m
              memory: 256Mi
            limits:
              memory: 512Mi
          securityContext:
            runAsNonRoot: true
            runAsUser: 1000
            runAsGroup: 1000
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
            seccompProfile:
              type: RuntimeDefault
          volumeMounts:
            - name: ldap-group-proxy
              mountPath: /etc/ldap-group-proxy
              readOnly: true
      containers:
        - name: app
          image: example.com/example-app:1.0.0
          env:
            - name: LDAP_URL
              value: ldap://127.0.0.1:1389
      volumes:
        - name: ldap-group-proxy
          projected:
            sources:
              - configMap:
                  name: ldap-group-proxy-sidecar
              # Yours to provide: the service account's password, under the key `password`.
              - secret:
                  name: ldap-group-proxy-sidecar
