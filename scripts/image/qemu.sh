#!/bin/bash
# Usage: qemu.sh U-BOOT DISK NETWORK-OPTIONS
# Runs an image of the board "qemu", with its console on standard output.
exec qemu-system-aarch64 -machine virt -cpu cortex-a72 -smp 2 -m 1024 -nographic -monitor none -bios "$1" \
	-drive "file=$2,format=raw,if=none,id=disk" -device virtio-blk-pci,drive=disk \
	-netdev "user,id=net,$3" -device virtio-net-pci,netdev=net,romfile= -device virtio-rng-pci -device i6300esb \
	-device pci-serial
