package sccp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"
)

// IPA has no public standard. A frame is a length of two octets, a stream and the payload.
const (
	streamControl = 0xFE
	streamSCCP    = 0xFD

	ipaPing             = 0x00
	ipaPong             = 0x01
	ipaIdentityRequest  = 0x04
	ipaIdentityResponse = 0x05
	ipaIdentityAck      = 0x06

	tagUnitName = 0x01
	tagUnitID   = 0x08

	// osmocomUnitID is what Osmocom's SIGTRAN stack, which has no unit, always gives.
	osmocomUnitID = "0/0/0"
)

const (
	handshakeTimeout = 10 * time.Second
	writeTimeout     = 5 * time.Second
)

// ErrRefused is in the error of [Join] if the STP did not acknowledge our name.
var ErrRefused = errors.New("the STP did not accept us")

// ipa frames a connection. It reads without a buffer, in which a BSSLAP message would leave a copy of Kc.
type ipa struct {
	conn    net.Conn
	writing sync.Mutex
}

// write ends the connection if it fails, since a frame may be half sent.
func (c *ipa) write(stream byte, payload ...byte) error {
	frame := binary.BigEndian.AppendUint16(nil, uint16(len(payload)))
	frame = append(append(frame, stream), payload...)
	c.writing.Lock()
	defer c.writing.Unlock()
	_ = c.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
	_, err := c.conn.Write(frame)
	if err != nil {
		_ = c.conn.Close()
	}
	return err
}

// read returns the next frame that is not empty, and answers pings on the way.
func (c *ipa) read() (stream byte, payload []byte, err error) {
	for {
		var header [3]byte
		if _, err := io.ReadFull(c.conn, header[:]); err != nil {
			return 0, nil, err
		}
		stream, payload = header[2], make([]byte, binary.BigEndian.Uint16(header[:]))
		if _, err := io.ReadFull(c.conn, payload); err != nil {
			return 0, nil, err
		}
		if len(payload) == 0 {
			continue
		}
		if stream != streamControl || payload[0] != ipaPing {
			return stream, payload, nil
		}
		if err := c.write(streamControl, ipaPong); err != nil {
			return 0, nil, err
		}
	}
}

// await returns the rest of the next control message of a type.
func (c *ipa) await(messageType byte) ([]byte, error) {
	for {
		stream, payload, err := c.read()
		if err != nil {
			return nil, err
		}
		if stream == streamControl && payload[0] == messageType {
			return payload[1:], nil
		}
	}
}

// askIdentity is the server's handshake. It returns the client's unit ID.
func (c *ipa) askIdentity() (unitID string, err error) {
	if err := c.write(streamControl, ipaIdentityRequest, 1, tagUnitID, 1, tagUnitName); err != nil {
		return "", err
	}
	rest, err := c.await(ipaIdentityResponse)
	if err != nil {
		return "", fmt.Errorf("no IPA identity: %w", err)
	}
	for len(rest) >= 2 { // each item has a length of two octets, which counts its tag
		end := 2 + int(binary.BigEndian.Uint16(rest))
		if end < 3 || end > len(rest) {
			return "", errors.New("the IPA identity is cut short")
		}
		if rest[2] == tagUnitID {
			unitID = string(bytes.TrimRight(rest[3:end], "\x00"))
		}
		rest = rest[end:]
	}
	return unitID, c.write(streamControl, ipaIdentityAck)
}

// giveIdentity is the client's handshake.
func (c *ipa) giveIdentity(name string) error {
	if _, err := c.await(ipaIdentityRequest); err != nil {
		return fmt.Errorf("no IPA identity request: %w", err)
	}
	response := binary.BigEndian.AppendUint16([]byte{ipaIdentityResponse}, uint16(len(name)+2))
	response = append(append(append(response, tagUnitName), name...), 0)
	if err := c.write(streamControl, response...); err != nil {
		return err
	}
	if _, err := c.await(ipaIdentityAck); err != nil {
		return fmt.Errorf("%w: has it an IPA AS named %q? %w", ErrRefused, name, err)
	}
	return c.write(streamControl, ipaIdentityAck)
}
