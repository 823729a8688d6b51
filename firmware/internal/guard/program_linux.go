package guard

import (
	"encoding/binary"
	"slices"

	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"
)

// The program copies each header to its stack with bpf_xdp_load_bytes. Reading
// the packet in place would need CAP_PERFMON too, for the pointer arithmetic.

const (
	maxVLANTags   = 2 // 802.1ad
	maxExtensions = 8 // RFC 8200 4.1 has a packet carry at most 5 of those skipped here

	xdpDrop = 1
	xdpPass = 2

	tcpSYN = 0x02
)

// Indices of the counters map.
const (
	countAdmitted = iota
	countUnlisted
	countLockedOut
	countUnread
	counterCount
)

// Registers that outlive calls.
const (
	packet  = asm.R6
	offset  = asm.R7 // of the header in hand
	next    = asm.R8 // IPv6: the type of that header. Later, the end of a lock-out
	verdict = asm.R9
)

// Places on the stack.
const (
	headerAt  = -40 // room for an IPv6 header
	sourceAt  = headerAt - sourceSize
	versionAt = sourceAt + 4
	addressAt = sourceAt + 8
	counterAt = sourceAt - 4
	stackSize = (-counterAt + 7) &^ 7 // all of them, in whole 8-octet slots
)

type code = asm.Instructions

// tables holds the file descriptors of the maps.
type tables struct{ allowed, lockouts, counters int }

func (t tables) instructions(port uint16) code {
	return slices.Concat(clearStack(), ethernet(), ipv4(), ipv6(), t.tcp(port), t.verdicts())
}

// clearStack initialises every slot before the first branch. Without CAP_PERFMON the
// verifier allows no read of an uninitialised one, and Linux 7.3 does not count
// bpf_xdp_load_bytes as initialising its buffer.
func clearStack() code {
	program := code{asm.Mov.Imm(asm.R0, 0)}
	for at := int16(-stackSize); at < 0; at += 8 {
		program = append(program, asm.StoreMem(asm.RFP, at, asm.R0, asm.DWord))
	}
	return program
}

func ethernet() code {
	const typeAt, tagSize = 12, 4
	program := code{asm.Mov.Reg(packet, asm.R1)}
	for tags := range int32(maxVLANTags + 1) {
		program = slices.Concat(program,
			code{asm.Mov.Imm(offset, typeAt+tags*tagSize)},
			read(2, "pass"),
			code{
				asm.Add.Imm(offset, 2),
				field(asm.R1, 0, asm.Half),
				asm.JEq.Imm(asm.R1, onWire(unix.ETH_P_IP), "ipv4"),
				asm.JEq.Imm(asm.R1, onWire(unix.ETH_P_IPV6), "ipv6"),
				skipIfEqual(asm.R1, onWire(unix.ETH_P_8021AD), 1),
				asm.JNE.Imm(asm.R1, onWire(unix.ETH_P_8021Q), "pass"),
			})
	}
	return append(program, asm.Ja.Label("unread"))
}

// ipv4 and ipv6 pass every fragment but the first, since only that has a port.
// Without it, the others are never reassembled.
func ipv4() code {
	return labelled("ipv4",
		read(20, "pass"),
		code{
			field(asm.R1, 9, asm.Byte),
			asm.JNE.Imm(asm.R1, unix.IPPROTO_TCP, "pass"),
			field(asm.R1, 6, asm.Half),
			asm.JSet.Imm(asm.R1, onWire(0x1FFF), "pass"), // fragment offset
			field(asm.R1, 0, asm.Byte),
			asm.And.Imm(asm.R1, 0x0F), // header length in words, options included
			asm.LSh.Imm(asm.R1, 2),
			asm.Add.Reg(offset, asm.R1),
		},
		keepSource(4, 12, 4),
		code{asm.Ja.Label("tcp")})
}

func ipv6() code {
	program := labelled("ipv6",
		read(40, "pass"),
		keepSource(6, 8, 16),
		code{field(next, 6, asm.Byte), asm.Add.Imm(offset, 40)})
	for range maxExtensions {
		program = slices.Concat(program,
			code{
				asm.JEq.Imm(next, unix.IPPROTO_TCP, "tcp"),
				skipIfEqual(next, unix.IPPROTO_HOPOPTS, 3),
				skipIfEqual(next, unix.IPPROTO_ROUTING, 2),
				skipIfEqual(next, unix.IPPROTO_DSTOPTS, 1),
				asm.JNE.Imm(next, unix.IPPROTO_FRAGMENT, "pass"),
			},
			read(4, "pass"),
			code{
				skipIfEqual(next, unix.IPPROTO_FRAGMENT, 4),
				field(asm.R1, 1, asm.Byte), // length in units of 8 octets, after the first 8
				asm.LSh.Imm(asm.R1, 3),
				asm.Add.Reg(offset, asm.R1),
				skip(2),
				field(asm.R1, 2, asm.Half),
				asm.JSet.Imm(asm.R1, onWire(0xFFF8), "pass"), // fragment offset
				asm.Add.Imm(offset, 8),
				field(next, 0, asm.Byte),
			})
	}
	return append(program, asm.JNE.Imm(next, unix.IPPROTO_TCP, "unread"))
}

func (t tables) tcp(port uint16) code {
	const flagsAt = 13
	return labelled("tcp",
		read(4, "pass"),
		code{field(asm.R1, 2, asm.Half), asm.JNE.Imm(asm.R1, onWire(port), "pass")},
		lookUp(t.allowed, sourceAt, "unlisted"),
		lookUp(t.lockouts, sourceAt, "admitted"),
		code{
			asm.LoadMem(next, asm.R0, 0, asm.DWord),
			asm.FnKtimeGetNs.Call(),
			asm.JGE.Reg(asm.R0, next, "admitted"),
		},
		read(flagsAt+1, "locked out"), // a fragment too short to show its flags
		code{
			field(asm.R1, flagsAt, asm.Byte),
			asm.JSet.Imm(asm.R1, tcpSYN, "locked out"),
			asm.Ja.Label("admitted"),
		})
}

func (t tables) verdicts() code {
	decide := func(label string, counter int64, action int32) code {
		return labelled(label, code{
			asm.StoreImm(asm.RFP, counterAt, counter, asm.Word),
			asm.Mov.Imm(verdict, action),
			asm.Ja.Label("count"),
		})
	}
	return slices.Concat(
		decide("admitted", countAdmitted, xdpPass),
		decide("unlisted", countUnlisted, xdpDrop),
		decide("locked out", countLockedOut, xdpDrop),
		decide("unread", countUnread, xdpPass),
		labelled("count",
			lookUp(t.counters, counterAt, "done"),
			code{
				asm.LoadMem(asm.R1, asm.R0, 0, asm.DWord),
				asm.Add.Imm(asm.R1, 1),
				asm.StoreMem(asm.R0, 0, asm.R1, asm.DWord),
			}),
		labelled("done", code{asm.Mov.Reg(asm.R0, verdict), asm.Return()}),
		labelled("pass", code{asm.Mov.Imm(asm.R0, xdpPass), asm.Return()}))
}

// read copies the start of the header in hand to the stack, or jumps if the packet ends first.
func read(size int32, ifShort string) code {
	return code{
		asm.Mov.Reg(asm.R1, packet),
		asm.Mov.Reg(asm.R2, offset),
		asm.Mov.Reg(asm.R3, asm.RFP),
		asm.Add.Imm(asm.R3, headerAt),
		asm.Mov.Imm(asm.R4, size),
		asm.FnXdpLoadBytes.Call(),
		asm.JNE.Imm(asm.R0, 0, ifShort),
	}
}

// field loads part of the header that was last read.
func field(dst asm.Register, at int16, size asm.Size) asm.Instruction {
	return asm.LoadMem(dst, asm.RFP, headerAt+at, size)
}

// keepSource builds a source on the stack from an address in the header.
func keepSource(version int64, at, size int16) code {
	program := code{
		asm.StoreImm(asm.RFP, sourceAt, wholeSource, asm.Word),
		asm.StoreImm(asm.RFP, versionAt, version, asm.Word),
	}
	for i := int16(0); i < 16; i += 4 {
		word := asm.Mov.Imm(asm.R1, 0)
		if i < size {
			word = field(asm.R1, at+i, asm.Word)
		}
		program = append(program, word, asm.StoreMem(asm.RFP, addressAt+i, asm.R1, asm.Word))
	}
	return program
}

// lookUp points R0 at the value of a key on the stack, or jumps if there is none.
func lookUp(table int, keyAt int32, ifAbsent string) code {
	return code{
		asm.LoadMapPtr(asm.R1, table),
		asm.Mov.Reg(asm.R2, asm.RFP),
		asm.Add.Imm(asm.R2, keyAt),
		asm.FnMapLookupElem.Call(),
		asm.JEq.Imm(asm.R0, 0, ifAbsent),
	}
}

func labelled(label string, parts ...code) code {
	program := slices.Concat(parts...)
	program[0] = program[0].WithSymbol(label)
	return program
}

func skip(instructions int16) asm.Instruction {
	return asm.Instruction{OpCode: asm.Ja.Op(asm.ImmSource), Offset: instructions}
}

func skipIfEqual(register asm.Register, value int32, instructions int16) asm.Instruction {
	return asm.Instruction{OpCode: asm.JEq.Op(asm.ImmSource), Dst: register, Constant: int64(value), Offset: instructions}
}

// onWire returns what a 16-bit load makes of a value in network order.
func onWire(value uint16) int32 {
	return int32(binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, value)))
}
