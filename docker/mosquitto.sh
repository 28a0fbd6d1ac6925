#!/bin/sh
# Starts Mosquitto with one account. It never takes anonymous clients.
set -eu
umask 077
printf '%s:%s\n' "${MQTT_USERNAME:?}" "${MQTT_PASSWORD:?}" >/tmp/passwords
mosquitto_passwd -U /tmp/passwords
cat >/tmp/mosquitto.conf <<END
listener 1883 ${MQTT_ADDRESS:-127.0.0.1}
allow_anonymous false
password_file /tmp/passwords
END
exec mosquitto -c /tmp/mosquitto.conf
