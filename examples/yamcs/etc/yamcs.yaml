# A Yamcs server with one instance. Start it from the folder above; docs/yamcs.md has the command.
services:
  - class: org.yamcs.http.HttpServer
    args:
      address: 127.0.0.1
      port: 8090

instances:
  - downrange

dataDir: data

# Signs login tokens. This example has no logins; choose your own key before you add any.
secretKey: example-only
