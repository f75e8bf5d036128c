# A StatefulSet, so that each replica finds its own journal again after a restart.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: ldap-group-proxy
spec:
  serviceName: ldap-group-proxy-pods
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: ldap-group-proxy
  template:
    metadata:
      labels:
        app.kubernetes.io/name: ldap-group-proxy
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Longer than shutdown.delay and shutdown.deadline together.
      terminationGracePeriodSeconds: 35
      securityContext:
        fsGroup: 1000
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: ldap-group-proxy
      containers:
        - name: ldap-group-proxy
          image: ldap-group-proxy
          ports:
            - name: ldap
              containerPort: 1389
            - name: ldaps
              containerPort: 1636
            - name: ldap-admin
              containerPort: 9389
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
          # Not /readyz: stale groups would take every replica out of the Service at once, and binds with them.
          readinessProbe:
            httpGet:
              path: /relayz
              port: ldap-admin
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          resources:
            requests:
              cpu: 250m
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
            - name: settings
              mountPath: /etc/ldap-group-proxy
              readOnly: true
            - name: journal
              mountPath: /var/lib/ldap-group-proxy
      volumes:
        - name: settings
          projected:
            sources:
              - configMap:
                  name: ldap-group-proxy
              # Yours to provide: the service account's password, under the key `password`.
              - secret:
                  name: ldap-group-proxy
              # Yours to provide, with cert-manager or `kubectl create secret tls`.
              - secret:
                  name: ldap-group-proxy-tls
                  items:
                    - key: tls.crt
                      path: tls.crt
                    - key: tls.key
                      path: tls.key
  volumeClaimTemplates:
    - metadata:
        name: journal
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 1Gi
