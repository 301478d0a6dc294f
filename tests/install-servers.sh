#!/bin/sh
# Installs the real servers and the browser that the tests drive, where apt can be used without a prompt.
# The tests start their own copies on free loopback ports, and say so loudly when one is missing.
PATH="$PATH:/usr/sbin"
missing=""
for pair in mosquitto:mosquitto mosquitto_pub:mosquitto-clients influxd:influxdb chromium:chromium npm:npm; do
    command -v "${pair%%:*}" >/dev/null || missing="$missing ${pair##*:}"
done
[ -z "$missing" ] && exit 0

sudo=""
[ "$(id -u)" = 0 ] || sudo="sudo -n"
if command -v apt-get >/dev/null && $sudo true 2>/dev/null; then
    echo "Installing:$missing"
    $sudo apt-get update -qq
    for package in $missing; do
        $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$package" \
            >/dev/null || echo "WARNING: could not install $package; its tests will not run." >&2
    done
else
    echo "WARNING: not installed:$missing. Their tests will not run." >&2
fi
