package rtcm

import "github.com/utdoa/utdoa/firmware/internal/lcs/gnss"

// fields reads a message's data fields in order, the highest bit first.
// An ephemeris has the scales of the broadcast, and so those of RRLP's and LPP's words.
type fields struct {
	message []byte
	bit     int
	words   gnss.Fields
}

// short reports whether more was read than the message holds. Those bits were read as zero.
func (f *fields) short() bool { return f.bit > 8*len(f.message) }

func (f *fields) skip(bits int) { f.bit += bits }

func (f *fields) take(bits int) (value int64) {
	for range bits {
		value <<= 1
		if f.bit/8 < len(f.message) {
			value |= int64(f.message[f.bit/8]>>(7-f.bit%8)) & 1
		}
		f.bit++
	}
	return value
}

func (f *fields) unsigned(w gnss.Word, bits int) { f.words[w] = new(f.take(bits)) }

// signed reads two's complement.
func (f *fields) signed(w gnss.Word, bits int) {
	f.words[w] = new(f.take(bits) << (64 - bits) >> (64 - bits))
}

// signMagnitude reads GLONASS's form of a signed number.
func (f *fields) signMagnitude(w gnss.Word, bits int) {
	sign := 1 - 2*f.take(1)
	f.words[w] = new(sign * f.take(bits-1))
}
