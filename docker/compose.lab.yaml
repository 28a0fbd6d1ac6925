# One daemon a bed, and Mosquitto, on the host's network, which LSL needs:
#   echo "MQTT_PASSWORD=$(openssl rand -hex 16)" > docker/.env
#   docker compose -f docker/compose.lab.yaml up --build --detach
#
# For another bed, copy a service and change its stream, instance and port. LSL's ports suffice for
# four beds on a host, at two an outlet; for more, raise PortRange as docs/deployment.md says.
# In docker/.env, MQTT_ADDRESS=0.0.0.0 opens the broker to other hosts, and HTTP_HOST=0.0.0.0 with
# HTTP_TOKEN opens the live views.
name: eeg-streamer-lab

x-service: &service
  network_mode: host
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges"]

x-bed: &bed
  <<: *service
  build:
    context: ..
    dockerfile: docker/Dockerfile
  volumes: ["../config/sleep-lab.toml:/etc/eeg-streamer.toml:ro"]
  environment:
    EEG_STREAMER_LOG__FORMAT: json
    EEG_STREAMER_MQTT__USERNAME: eeg-streamer
    EEG_STREAMER_MQTT__PASSWORD: ${MQTT_PASSWORD:?set it in docker/.env}
    EEG_STREAMER_HTTP__HOST: ${HTTP_HOST:-127.0.0.1}
    EEG_STREAMER_HTTP__TOKEN: ${HTTP_TOKEN:-}

services:
  broker:
    <<: *service
    image: docker.io/library/eclipse-mosquitto:2.0.20
    user: mosquitto
    entrypoint: [sh, /mosquitto.sh]
    volumes: ["./mosquitto.sh:/mosquitto.sh:ro"]
    tmpfs: ["/tmp:mode=1777"]
    environment:
      MQTT_USERNAME: eeg-streamer
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in docker/.env}
      MQTT_ADDRESS: ${MQTT_ADDRESS:-127.0.0.1}

  bed-1:
    <<: *bed
    command: [run, /etc/eeg-streamer.toml, --stream, Bed-1, --instance, bed-1, --http, "8081"]

  bed-2:
    <<: *bed
    command: [run, /etc/eeg-streamer.toml, --stream, Bed-2, --instance, bed-2, --http, "8082"]
