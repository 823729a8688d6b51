package guard

import (
	"testing"

	"github.com/cilium/ebpf/asm"
)

// What is stored before the first jump or call is stored on every path, so this
// needs neither privilege nor any one kernel's verifier.
func TestStackIsInitialisedBeforeAnyRead(t *testing.T) {
	program := tables{}.instructions(testPort)
	stored := map[int]bool{}
	prologue := true
	var buffer int // the offset from the frame pointer that is being passed to a helper
	for i, in := range program {
		want := func(at, size int) {
			for octet := at; octet < at+size; octet++ {
				if !stored[octet] {
					t.Fatalf("instruction %d, %v: the stack at %d may be uninitialised", i, in, octet)
				}
			}
		}
		class := in.OpCode.Class()
		switch {
		case class.IsStore() && in.Dst == asm.RFP && prologue:
			for octet := range in.OpCode.Size().Sizeof() {
				stored[int(in.Offset)+octet] = true
			}
		case class.IsLoad() && in.Src == asm.RFP:
			want(int(in.Offset), in.OpCode.Size().Sizeof())
		case class.IsALU() && in.Src == asm.RFP:
			buffer = int(program[i+1].Constant)
		case in.IsBuiltinCall():
			want(buffer, -buffer) // whatever the buffer's size
		}
		prologue = prologue && !class.IsJump()
	}
}
