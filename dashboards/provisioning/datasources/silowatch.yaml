# Grafana fills in the two variables from its environment.
apiVersion: 1
datasources:
  - name: silowatch
    uid: silowatch
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    editable: false
    jsonData:
      version: InfluxQL
      dbName: $SILOWATCH_INFLUXDB_DATABASE
      httpMode: GET
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $SILOWATCH_INFLUXDB_TOKEN
