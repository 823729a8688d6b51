#!/bin/bash
# Usage: install.sh PROGRAMS PREFIX [DESTDIR]
# Installs the programs of one folder with their units, board profiles and manual. It never touches settings.
set -euo pipefail
programs=$1 prefix=$2 root=${3:-}$2 from=boards/common/package
umask 022

# put FILE TARGET copies a text, with its paths moved to the prefix.
put() {
	mkdir -p "$(dirname "$root/$2")"
	sed "s|/usr/bin/|$prefix/bin/|; s|/usr/share/|$prefix/share/|" "$1" >"$root/$2"
}

install -D -t "$root/bin" "$programs"/{utdoa,utdoad,lcsd}
for unit in "$from"/systemd/*.service; do
	put "$unit" "lib/systemd/system/${unit##*/}"
	put $from/systemd/confinement.conf "lib/systemd/system/${unit##*/}.d/confinement.conf"
done
put $from/sysusers.conf lib/sysusers.d/utdoa.conf
put $from/tmpfiles.conf lib/tmpfiles.d/utdoa.conf
for example in lmu.toml services.conf; do
	put "$from/$example" "share/utdoa/examples/$example"
done
for profile in boards/*/board.toml; do
	folder=${profile%/*} board=$(basename "${profile%/*}")
	put "$profile" "share/utdoa/boards/$board.toml"
	[ ! -e "$folder/udev.rules" ] || put "$folder/udev.rules" "lib/udev/rules.d/70-utdoa-$board.rules"
done
install -D -m 0644 -t "$root/share/utdoa/examples" boards/common/replay-rig.toml boards/rpi4/rig.toml
install -D -m 0644 -t "$root/share/utdoa/wireshark" tools/wireshark/rpp.lua
(cd docs && find . -type f ! -name '.*') | while read -r file; do
	install -D -m 0644 "docs/$file" "$root/share/doc/utdoa/$file"
done
