#!/bin/sh
# Spark needs a full Java 17 or later. Install one if there is none and this user may; else say what to install.
set -u

usable() {
    java="${JAVA_HOME:+$JAVA_HOME/bin/}java"
    # Trimmed runtimes lack this module, and Spark does not start on them.
    version=$("$java" --list-modules 2>/dev/null | sed -n 's/^jdk\.incubator\.vector@\([0-9]*\).*/\1/p')
    [ "${version:-0}" -ge 17 ]
}

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo -n "$@" 2>/dev/null; fi
}

usable && exit 0
if [ -n "${JAVA_HOME:-}" ]; then
    echo "JAVA_HOME ($JAVA_HOME) is not a full Java 17 or later: point it at one, or unset it." >&2
    exit 1
fi
if command -v apt-get >/dev/null; then
    as_root apt-get update -qq && {
        as_root apt-get install -y -qq openjdk-17-jre-headless || as_root apt-get install -y -qq openjdk-21-jre-headless
    }
elif command -v dnf >/dev/null; then
    as_root dnf install -y -q java-21-openjdk-headless
fi
usable && exit 0
echo "Spark needs Java 17 or later: install openjdk-17-jre-headless (apt), java-21-openjdk-headless (dnf) or temurin@17 (brew --cask)." >&2
exit 1
