#!/bin/bash
# Runs on a node that has settings for all three services: each must run confined, and do its work.
# lcsd.toml must have one [[client]], and no way to reach a caller.
set -euo pipefail
fail() { echo "$*" >&2 && exit 1; }
for unit in utdoa-{lmu,pde,lcs}; do
	systemctl is-active --quiet "$unit" || fail "$unit is not running"
	process=/proc/$(systemctl show --value --property=MainPID "$unit")
	capabilities=0000000000000000
	[ "$unit" != utdoa-pde ] || capabilities=0000008000001000 # CAP_BPF and CAP_NET_ADMIN
	for line in "Uid:.$(id -u utdoa)\b" "CapEff:.$capabilities" 'NoNewPrivs:.1' 'Seccomp:.2'; do
		grep -q "^$line" "$process/status" || fail "$unit is not confined: its status lacks $line"
	done
	[ ! -w "$process/root/etc/utdoa" ] || fail "$unit has /etc/utdoa on a writable mount"
done
log=$(journalctl --boot --quiet --unit=utdoa-pde)
[[ $log == *"LMU ready"* ]] || fail "no LMU has joined the PDE"
answer=$(lcsd ask /etc/utdoa/lcsd.toml msisdn=447700900123 2>&1) || true
[[ ${answer,,} == *"unknown subscriber"* ]] || fail "lcsd answers: $answer"
