#!/bin/bash
# Boots the QEMU image as the LMU of a network whose other nodes run here, and puts it through its updates.
# The network has three sites and a fix needs three, so every fix proves that the guest works.
set -euo pipefail
PATH=$PWD/bin:$PATH:/usr/sbin:/sbin
scripts/need.sh qemu-system-arm openssh-client netcat-openbsd jq
work=$PWD/bin/test-image image=bin/test-image/image guest=lmu03 machine='' daemons=()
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
	# The guest reaches the PDE and nothing else.
	scripts/image/qemu.sh $image/u-boot.bin "$work/disk.img" \
		"restrict=on,hostfwd=tcp:127.0.0.1:$ssh_port-:22,guestfwd=tcp:10.0.2.100:4222-cmd:nc 127.0.0.1 ${fabric##*:}" \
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

locate() { utdoa smlc locate "$work/scene" --pde "$rpp" --json >"$work/fix.json"; }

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

lmu_settings() {
	printf 'board = "%s"\nreach = "10s"\n[fabric]\nurls = ["%s"]\ncredentials = "lmu-%s.pem"\n' "$3" "$2" "$1"
	printf '[[radio]]\nloop = "480ms"\n[[radio.channel]]\nrecording = "%s.sigmf-meta"\n' "$1"
}

start_network() {
	utdoa sim "$work/scene" --sites 3 --rate 400e3 --seed 2 >/dev/null
	(cd "$work" && utdoa enrol init && utdoa enrol pde main && utdoa enrol lmu lmu01 lmu02 $guest && mv authority/{pde,lmu}-*.pem scene/) >/dev/null
	printf '[fabric]\nlisten = "127.0.0.1:0"\ncredentials = "pde-main.pem"\n' >>"$work/scene/network.toml"
	utdoad pde "$work/scene/network.toml" --listen 127.0.0.1:0 --json >"$work/pde.json" 2>"$work/pde.log" &
	daemons+=($!)
	await 60 "the PDE" grep listen "$work/pde.json"
	rpp=$(jq -r .listen "$work/pde.json") fabric=$(jq -r .fabric "$work/pde.json")
	for id in lmu01 lmu02; do
		lmu_settings $id "$fabric" "$PWD/boards/qemu/board.toml" >"$work/scene/$id.toml"
		utdoad lmu "$work/scene/$id.toml" >"$work/$id.log" 2>&1 &
		daemons+=($!)
	done
	for ((ssh_port = 22022; ; ssh_port++)); do nc -z 127.0.0.1 $ssh_port || break; done
}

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

say "First start, with a slip in the settings"
ssh-keygen -q -t ed25519 -N '' -f "$work/ssh-key"
cp "$work/scene/$guest".sigmf-* "$work/scene/lmu-$guest.pem" "$work/settings/"
sed 's/$/\r/' "$work/ssh-key.pub" >"$work/settings/authorized_keys" # as Windows saves it
echo site-three >"$work/settings/hostname"
lmu_settings $guest 10.0.2.100 /usr/share/utdoa/boards/qemu.toml >"$work/lmu.toml"
sed s/reach/raech/ "$work/lmu.toml" >"$work/settings/lmu.toml"
mcopy -s -i "$boot" "$work/settings" ::
power_on
await 600 "the settings to be refused" shown "the settings are refused"
explained() { mtype -i "$boot" ::settings-error.txt | grep 'lmu.toml: line 2'; }
await 60 "the line to be named on the boot partition" explained
power_cut
! locate 2>/dev/null || fail "there is a fix without the guest"

say "Second start, with the slip mended"
mcopy -o -i "$boot" "$work/lmu.toml" ::settings/
power_on
works A 1
! mdir -i "$boot" -/ -b :: | grep -i settings || fail "the settings are still on the boot partition"
# shellcheck disable=SC2016 # the guest expands it
node 'set -ex; ! touch /usr/new || exit; ! grep -v "^[^:]*:[*!]" /etc/shadow || exit; [ $(cat /proc/sys/kernel/hostname) = site-three ]
	status=/proc/$(systemctl show --value -p MainPID utdoa-lmu)/status
	grep "^Uid:.900" $status; grep "^CapEff:.0*$" $status
	systemctl is-system-running --wait || { systemctl --failed; exit 1; }' >"$work/node.log" 2>&1 || fail "$(tail "$work/node.log")"
say "  the root is read-only, no account has a password, the LMU is unprivileged, and no unit has failed"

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
