#!/bin/bash
# Usage: binfmt.sh ARCH
# Has the kernel run a Debian architecture's programs under qemu-user-static, or says how to.
# systemd does this at each boot, so it is needed only without systemd, as in a container.
set -euo pipefail
arch-test "$1" >/dev/null && exit
cpu=${1/arm64/aarch64} handlers=/proc/sys/fs/binfmt_misc
cpu=${cpu/armhf/arm}
register=(/lib/systemd/systemd-binfmt "/usr/lib/binfmt.d/qemu-${cpu/amd64/x86_64}.conf")

if [ "$(id -u)" = 0 ]; then
	echo "Registering QEMU with the kernel for $1 programs, until the next boot." >&2
	{ [ -e $handlers/register ] || mount -t binfmt_misc binfmt_misc $handlers; } &&
		"${register[@]}" && arch-test "$1" >/dev/null && exit
fi
cat >&2 <<END
This machine cannot run $1 programs. As root, and outside any container that may not mount:
  mount -t binfmt_misc binfmt_misc $handlers
  ${register[*]}
END
exit 2
