#!/bin/bash
# Usage: base.sh ARCH SUITE "PACKAGES" "UNPACKED" FOLDER
# Makes Debian's part of an image: FOLDER/root.tar with PACKAGES installed, and FOLDER/unpacked
# with the files of UNPACKED (kernel, boot loader), whose install scripts an image has no use for.
set -euo pipefail
arch=$1 suite=$2 packages=$3 unpacked=$4 out=$5

scripts/image/binfmt.sh "$arch"
rm -rf "$out.part"
mkdir -p "$out.part/debs" "$out.part/unpacked"
# shellcheck disable=SC2016 # mmdebstrap's shell expands the hooks
UNPACKED=$unpacked mmdebstrap --variant=essential --architectures="$arch" --include="$packages" \
	--dpkgopt='path-exclude=/usr/share/man/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
	--dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-include=/usr/share/doc/*/copyright' \
	--hook-dir=/usr/share/mmdebstrap/hooks/merged-usr \
	--customize-hook='mkdir "$1/debs" && cd "$1/debs" && export APT_CONFIG=$MMDEBSTRAP_APT_CONFIG &&
		apt-get download $UNPACKED $(apt-cache depends $UNPACKED | sed -n "s/.*Depends: linux-image/linux-image/p")' \
	--customize-hook="sync-out /debs $out.part/debs" --customize-hook='rm -r "$1/debs"' \
	"$suite" "$out.part/root.tar" ${MIRROR:+"$MIRROR"}
for deb in "$out.part"/debs/*.deb; do
	dpkg-deb --extract "$deb" "$out.part/unpacked"
	dpkg-deb --show "$deb" >>"$out.part/unpacked.txt"
done
rm -r "$out.part/debs"
mv "$out.part" "$out"
