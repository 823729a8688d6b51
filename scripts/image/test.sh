#!/bin/bash
# Boots the QEMU image as the PDE, the location server and one LMU of a network whose other two LMUs run here,
# and puts it through its updates. A fix needs three sites, so every fix proves that the guest's daemons work.
set -euo pipefail
PATH=$PWD/bin:$PATH:/usr/sbin:/sbin
scripts/need.sh qemu-system-arm openssh-client netcat-openbsd jq
work=$PWD/bin/test-image image=bin/test-image/image guest=lmu03 machine='' daemons=()
nodes=$work/nodes
rm -rf "$work"
mkdir -p "$work/settings"
mkfifo "$work/ready"
trap 'kill $machine "${daemons[@]}" 2>/dev/null; wait' EXIT

say() { printf '%4ds  %s\n' $SECONDS "$*"; }
fail() { say "FAILED: $*. The logs are in $work" && tail -n 20 "$work/console.log" && exit 1; }

# await SECONDS WHAT COMMAND... repeats a command until it succeeds.
await() {
	local deadline=$((SECONDS + $1)) what=$2
	shift 2
	until "$@" >>"$work/await.log" 2>&1; do
		((SECONDS < deadline)) || fail "waited in vain for $what"
		sleep 1
	done
}

node() {
	timeout 900 ssh -F none -i "$work/ssh-key" -p "$ssh_port" -o BatchMode=yes -o ConnectTimeout=20 -o LogLevel=error \
		-o ServerAliveInterval=30 -o UserKnownHostsFile="$work/known_hosts" -o StrictHostKeyChecking=accept-new root@127.0.0.1 "$@"
}

# shown TEXT tells whether the console has shown it since the last mark.
mark() { marked=$(wc -c <"$work/console.log"); }
shown() { tail -c "+$((marked + 1))" "$work/console.log" | grep -aF "$1"; }

power_on() {
	touch "$work/console.log" && mark
	# The guest can be reached, and reaches nothing.
	scripts/image/qemu.sh $image/u-boot.bin "$work/disk.img" \
		"restrict=on$(printf ',hostfwd=tcp:127.0.0.1:%d-:%d' "$ssh_port" 22 "$fabric_port" 4222 "$rpp_port" 9533)" \
		</dev/null >>"$work/console.log" 2>&1 &
	machine=$!
}

power_cut() {
	kill -KILL "$machine"
	wait "$machine" 2>/dev/null || true
}

# The recordings loop by the date, which QEMU gives the guest only to a second.
set_date() {
	# shellcheck disable=SC2016,SC2094 # the guest says through the pipe when it is listening
	{ read -r _ <"$work/ready" && date +%s.%N; } | node 'echo; read -r now; date -s "@$now" >&2' >"$work/ready"
}

locate() { utdoa smlc locate "$work/scene" --pde "127.0.0.1:$rpp_port" --json >"$work/fix.json"; }

# works SLOT VERSION waits for the node, and has it take part in a fix.
works() {
	local found error
	await 600 "the node to accept its key" set_date
	# shellcheck disable=SC2016 # the guest expands it
	found=$(node '. /etc/os-release; echo $(grep -o "rauc.slot=." /proc/cmdline) $IMAGE_VERSION')
	[ "$found" = "rauc.slot=$1 $2" ] || fail "expected slot $1 and version $2, but found $found"
	await 300 "a fix" locate
	error=$(jq -s '(.[0].lat - .[1].lat) as $north | ((.[0].lon - .[1].lon) * (.[1].lat / 57.296 | cos)) as $east |
		($north * $north + $east * $east | sqrt) * 111200 | round' "$work/fix.json" "$work/scene/truth.json")
	((error < 50)) || fail "the fix is $error m from the caller"
	say "  slot $1, version $2: a fix $error m from the caller"
}

# variant NAME KEYS [DEBUGFS-COMMAND...] signs a copy of the image's slot as version NAME.
variant() {
	local name=$1 keys=$2
	shift 2
	cp --sparse=always $image/slot.img "$work/slot.img"
	debugfs -R 'cat /usr/lib/os-release' "$work/slot.img" 2>/dev/null | sed "s/^IMAGE_VERSION=.*/IMAGE_VERSION=$name/" >"$work/os-release"
	printf '%s\n' 'cd /usr/lib' 'rm os-release' "write $work/os-release os-release" "$@" | debugfs -w -f - "$work/slot.img" >/dev/null 2>&1
	scripts/image/bundle.sh qemu "$name" "$work/slot.img" "$keys" "$work/$name.raucb"
}

update() { mark && node utdoa-update <"$work/$1.raucb" >"$work/update.log" 2>&1; }

free_port() {
	local port=$1
	while nc -z 127.0.0.1 "$port"; do port=$((port + 1)); done
	echo "$port"
}

# start_network makes the nodes' folders, and runs the LMUs that are not the guest's. QEMU's guest is at
# 10.0.2.15, and sees this machine as 10.0.2.2.
start_network() {
	ssh_port=$(free_port 22022)
	fabric_port=$(free_port $((ssh_port + 1)))
	rpp_port=$(free_port $((fabric_port + 1)))
	ssh-keygen -q -t ed25519 -N '' -f "$work/ssh-key"
	utdoa sim "$work/scene" --sites 3 --rate 400e3 --seed 2 --duration 4.8s >/dev/null
	printf '[rpp]\naudit_log = "/var/lib/utdoa/audit.log"\nguard_interfaces = ["enp0s2"]\n' >>"$work/scene/network.toml"
	utdoa init "$work/scene" -o "$nodes" --board qemu --pde 10.0.2.15 --smlc 10.0.2.2 --ssh-keys "$work/ssh-key.pub" >/dev/null
	for id in lmu01 lmu02; do
		sed -i "s/10.0.2.15:4222/127.0.0.1:$fabric_port/" "$nodes/lmu-$id/lmu.toml"
		utdoad lmu "$nodes/lmu-$id/lmu.toml" >"$work/$id.log" 2>&1 &
		daemons+=($!)
	done
}

# refused TEXT starts the node, whose settings must be refused for that cause.
refused() {
	power_on
	await 600 "the settings to be refused" shown "the settings are refused"
	await 60 "the boot partition to name $1" explained "$1"
	power_cut
}
explained() { mtype -i "$boot" ::settings-error.txt | grep "$1"; }

say "Building the image"
KEYS=$work/keys VERSION=1 scripts/image/build.sh qemu $image >"$work/build.log" 2>&1 || { cat "$work/build.log" && exit 1; }
scripts/image/keys.sh "$work/other-keys" >/dev/null
{
	variant good "$work/keys"
	variant foreign "$work/other-keys"
	variant unhealthy "$work/keys" 'cd /usr/bin' 'rm utdoad' 'symlink utdoad false'
	variant unbootable "$work/keys" 'rm /usr/lib/systemd/systemd'
} 2>>"$work/build.log"
start_network
cp --sparse=always $image/disk.img "$work/disk.img"
boot=$work/disk.img@@4M

say "Starts with the authority's key, and with a slip in the settings"
cp "$nodes"/pde/* "$work/settings/"
cp "$nodes/lmu-$guest"/* "$work/settings/"
cp scripts/test-lcsd.toml "$work/settings/lcsd.toml"
sed -i 's/$/\r/' "$work/settings/authorized_keys" # as Windows saves it
sed -i s/board/borad/ "$work/settings/lmu.toml"
mcopy -s -i "$boot" "$work/settings" ::
mcopy -i "$boot" "$nodes/authority/authority.key" ::settings/
refused authority.key
mdel -i "$boot" ::settings/authority.key
refused 'lmu.toml: line 4'

say "A start with the folders as utdoa init wrote them"
mcopy -o -i "$boot" "$nodes/lmu-$guest/lmu.toml" ::settings/
power_on
works A 1
! mdir -i "$boot" -/ -b :: | grep -i settings || fail "the settings are still on the boot partition"
# holds CLAIM [ARGUMENT...] runs a script on the node, from standard input.
holds() {
	node bash -exs "${@:2}" >"$work/node.log" 2>&1 || fail "it is not so that $1: $(tail "$work/node.log")"
	say "  $1"
}
holds "the root is read-only, no account has a password, and no unit has failed" <<END
	! touch /usr/new || exit
	! grep -v '^[^:]*:[*!]' /etc/shadow || exit
	grep -x lmu-$guest /proc/sys/kernel/hostname
	systemctl is-system-running --wait || { systemctl --failed; exit 1; }
END
holds "all three services work under their confinement" <scripts/check-units.sh
holds "the PDE keeps its audit log, and has its packet guard" <<'END'
	test -s /var/lib/utdoa/audit.log
	ls -l /proc/$(systemctl show --value --property=MainPID utdoa-pde)/fd | grep 'bpf.link'
END
holds "the manual's links lead to files" /usr/share/doc/utdoa <scripts/check-links.sh
# The watchdog is systemd's, so the most that another process can get of it is EBUSY.
holds "the LMU's unit can open GPIO, a serial port, PPS and the watchdog, and no disk" <<'END'
	ldattach pps /dev/ttyS0
	udevadm settle
	mkdir -p /run/systemd/system/utdoa-lmu.service.d
	cat >/run/systemd/system/utdoa-lmu.service.d/devices.conf <<'UNIT'
[Service]
ExecStartPre=/bin/sh -c 'exec 3<>/dev/gpiochip0 4<>/dev/ttyS0 5<>/dev/pps0'
ExecStartPre=/bin/sh -c 'cat /dev/watchdog 2>&1 | grep busy && cat /dev/vda 2>&1 | grep "not permitted"'
UNIT
	systemctl daemon-reload
	systemctl restart utdoa-lmu || { journalctl --lines=8 --unit=utdoa-lmu; exit 1; }
END

say "A wrongly signed update"
! update foreign || fail "it was installed"
grep -i 'signature verification failed' "$work/update.log" || fail "it was refused for another reason: $(cat "$work/update.log")"
works A 1

say "A power cut while an update is being written"
update good &
writing() { (($(node "awk '\$3 == \"vda4\" { print \$10 }' /proc/diskstats") > 0)); }
await 600 "slot B to be written to" writing
power_cut
wait $! || true
! grep Installed "$work/update.log" || fail "the cut came too late"
power_on
works A 1

say "A good update"
update good || fail "$(cat "$work/update.log")"
await 900 "slot B to be confirmed" shown "slot B is confirmed"
works B good

say "An update whose daemon does not run"
node 'echo TRIAL_SECONDS=100 >/etc/utdoa/services.conf; sync'
update unhealthy || fail "$(cat "$work/update.log")"
await 900 "slot A to be given up" shown "slot A is given up: utdoa-lmu is not running"
await 600 "the way back" shown "starting slot B"
works B good

say "An update that does not boot"
update unbootable || fail "$(cat "$work/update.log")"
await 600 "the kernel's panic" shown "Kernel panic"
await 600 "the way back" shown "starting slot B"
works B good

say "Passed"
