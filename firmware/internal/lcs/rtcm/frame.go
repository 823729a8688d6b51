// Package rtcm reads broadcast ephemerides from a stream of RTCM 3 (RTCM 10403.3).
package rtcm

import (
	"bufio"
	"io"
)

// A frame is a preamble, six reserved bits, ten bits of length, the message and a CRC (clause 4).
const (
	preamble     = 0xD3
	headerLength = 3
	crcLength    = 3
)

// Reader finds frames among whatever else a stream holds.
type Reader struct {
	Skipped int // octets that were in no frame, or in one whose CRC failed

	in *bufio.Reader
}

// NewReader returns a reader that may start in the middle of a frame.
func NewReader(stream io.Reader) *Reader { return &Reader{in: bufio.NewReader(stream)} }

// Next returns the next message, which is valid until the next call. Its errors are the stream's.
func (r *Reader) Next() ([]byte, error) {
	for {
		header, err := r.in.Peek(headerLength)
		if err != nil {
			return nil, err
		}
		if header[0] == preamble && header[1]>>2 == 0 {
			length := int(header[1])<<8 | int(header[2])
			frame, err := r.in.Peek(headerLength + length + crcLength)
			if err != nil && err != io.EOF { // at the end, whole frames may still follow a false preamble
				return nil, err
			}
			if err == nil && crc24q(frame) == 0 {
				_, _ = r.in.Discard(len(frame)) // it is buffered
				return frame[headerLength : headerLength+length], nil
			}
		}
		_, _ = r.in.Discard(1)
		r.Skipped++
	}
}

// crc24q is zero over a frame that is whole.
func crc24q(octets []byte) (crc uint32) {
	const polynomial = 0x1864CFB
	for _, octet := range octets {
		crc ^= uint32(octet) << 16
		for range 8 {
			crc <<= 1
			if crc>>24 != 0 {
				crc ^= polynomial
			}
		}
	}
	return crc
}
