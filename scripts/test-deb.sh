#!/bin/bash
# Checks the packages, and installs, upgrades and purges one in a Debian root of its own,
# which it also boots as a container without a network. It needs root.
set -euo pipefail
scripts/need.sh mmdebstrap lintian systemd systemd-container
work=$(mktemp -d)
cgroup=''
trap 'rm -rf --one-file-system "$work"; [ -z "$cgroup" ] || find "$cgroup" -depth -type d -delete' EXIT
root=$work/root arch=$(dpkg --print-architecture) commit=$(git rev-parse --short=12 HEAD)
fail() { echo "FAILED: $*" && exit 1; }
inside() { unshare --mount-proc="$root/proc" --pid --fork chroot "$root" "$@"; }

# boot runs the root's systemd until it powers off.
boot() {
	local nspawn=(timeout --kill-after=30 900 systemd-nspawn --quiet --boot --directory="$root" --console=pipe
		--private-network --register=no --link-journal=no --capability=CAP_BPF --system-call-filter=bpf)
	if [ -d /run/systemd/system ]; then
		"${nspawn[@]}"
		return
	fi
	# Without systemd, nothing else gives the container a control group of its own.
	cgroup=$(findmnt --noheadings --first-only --types cgroup2 --output TARGET) || fail "no cgroup2 is mounted"
	cgroup=$(mktemp -d "$cgroup$(sed -n 's/^0:://p' /proc/self/cgroup)/utdoa-test.XXXX")
	(
		echo $BASHPID >"$cgroup/cgroup.procs"
		exec unshare --cgroup --pid --fork --mount-proc sh -ec \
			'umount --lazy /sys/fs/cgroup; mount -t cgroup2 none /sys/fs/cgroup; exec "$@" --keep-unit' sh "${nspawn[@]}"
	)
}

VERSION=1 make --no-print-directory "deb-$arch"
mv "bin/deb/utdoa_1_$arch.deb" "$work/old.deb"
make --no-print-directory deb
echo "== lintian"
lintian --fail-on error,warning bin/deb/*.deb

echo "== installing"
mmdebstrap --quiet --variant=essential --include=systemd bookworm "$root" ${MIRROR:+"$MIRROR"}
mv "$work/old.deb" "$root/"
cp bin/deb/utdoa_*_"$arch".deb "$root/new.deb"
inside dpkg --install /old.deb
for program in utdoa utdoad lcsd; do
	inside "$program" --version | grep "$commit" || fail "$program does not tell the commit"
done
inside setpriv --reuid=utdoa --regid=utdoa --clear-groups utdoa demo
scripts/check-links.sh "$root/usr/share/doc/utdoa"

echo "== units"
inside systemd-analyze verify --man=no utdoa-{lmu,pde,lcs}.service 2>&1 | (! grep .) || fail "systemd objects to a unit"
for unit in utdoa-{lmu,pde,lcs}.service; do
	inside systemd-analyze security --offline=true --threshold=20 "$unit" | tail -n 1
done

echo "== the three services, on folders from utdoa init"
inside utdoa sim /root/scene --sites 3 --rate 400e3 >/dev/null
inside utdoa init /root/scene --board qemu -o /root/nodes >/dev/null 2>&1 || fail "utdoa init refuses the scene"
install -m 0640 "$root"/root/nodes/pde/* scripts/test-lcsd.toml "$root/etc/utdoa/"
install -m 0640 "$root"/root/nodes/lmu-lmu01/* "$root/etc/utdoa/"
mv "$root"/etc/utdoa/{test-,}lcsd.toml
install scripts/check-units.sh "$root/"
cat >"$root/etc/systemd/system/check-units.service" <<'END'
[Unit]
SuccessAction=poweroff
FailureAction=poweroff

[Service]
Type=oneshot
TimeoutStartSec=600
ExecStart=/bin/sh -c 'until /check-units.sh 2>/verdict; do sleep 2; done; echo passed >/verdict'
ExecStopPost=/bin/sh -c 'journalctl --unit="utdoa-*" >/journal'
END
inside systemctl --quiet add-wants multi-user.target check-units.service
boot </dev/null >"$work/boot.log" 2>&1 || fail "the container: $(tail "$work/boot.log")"
grep -x passed "$root/verdict" || fail "$(cat "$root/verdict" "$root/journal")"

echo "== upgrading"
echo '# mine' >"$root/etc/utdoa/lmu.toml"
inside systemctl disable utdoa-lcs
inside dpkg --install /new.deb
[ "$(inside systemctl is-enabled utdoa-lmu utdoa-pde utdoa-lcs | xargs)" = "enabled enabled disabled" ] || fail "the upgrade changed what is enabled"
[ "$(inside stat -c %a:%G /etc/utdoa)" = 2750:utdoa ] || fail "others can read /etc/utdoa"
inside dpkg --purge utdoa
grep -qx '# mine' "$root/etc/utdoa/lmu.toml" || fail "the settings are gone"
! find "$root"/{etc,usr/lib}/systemd "$root/usr/bin" -name 'utdoa*' | grep . || fail "the purge left files"

echo "== make install, from a clone"
git clone --quiet "file://$PWD" "$work/clone"
make --no-print-directory -C "$work/clone" install PREFIX="$work/prefix"
rm -rf "$work/clone"
(cd / && "$work/prefix/bin/utdoa" --version | grep "$commit" && "$work/prefix/bin/utdoa" demo)
echo "== passed"
