package vty

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strings"
	"time"
)

const (
	replyTimeout = 2 * time.Second
	maxReply     = 32 << 20 // octets: the running configuration of the largest BSC, or 40,000 calls
	maxPrompt    = 128

	// Telnet (RFC 854). The VTY sends only option negotiations, of three octets.
	telnetIAC, telnetWILL, telnetDONT = 255, 251, 254
)

// ErrLocked is in the error for what the VTY does not let us do.
var ErrLocked = errors.New("the VTY is locked")

var (
	promptPattern = regexp.MustCompile(`^([A-Za-z][\w.-]*)[>#] $`) // the name is the BSC's "hostname"
	errPassword   = fmt.Errorf("%w: it asks for a password, and lcsd has none to give", ErrLocked)
)

// session is one telnet connection.
type session struct {
	conn   net.Conn
	reader *bufio.Reader
	host   string // of the prompt, once it has been seen
}

// open reads a new connection up to its first prompt.
func open(ctx context.Context, conn net.Conn) (*session, error) {
	s := &session{conn: conn, reader: bufio.NewReaderSize(conn, 32<<10)}
	if _, err := s.exchange(ctx, ""); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return s, nil
}

// run returns a command's reply without its echo, in lines that end in LF. After an error the session is useless.
func (s *session) run(ctx context.Context, command string) (string, error) {
	text, err := s.exchange(ctx, command+"\n") // CR LF would draw two prompts
	if err != nil {
		return "", fmt.Errorf("%s: %w", command, err)
	}
	return strings.TrimPrefix(text, command+"\n"), nil
}

func (s *session) exchange(ctx context.Context, line string) (string, error) {
	_ = s.conn.SetDeadline(time.Now().Add(replyTimeout))
	defer context.AfterFunc(ctx, func() { _ = s.conn.Close() })()
	if line != "" {
		if _, err := s.conn.Write([]byte(line)); err != nil {
			return "", err
		}
	}
	return s.readToPrompt()
}

func (s *session) readToPrompt() (string, error) {
	var text []byte
	lineStart := 0
	for range maxReply {
		octet, err := s.reader.ReadByte()
		if err != nil {
			return "", err
		}
		switch octet {
		case telnetIAC:
			if verb, _ := s.reader.ReadByte(); verb >= telnetWILL && verb <= telnetDONT {
				_, _ = s.reader.Discard(1) // an error comes again with the next octet
			}
			continue
		case '\r', 0:
			continue
		case '\n':
			lineStart = len(text) + 1
		}
		text = append(text, octet)
		if octet != ' ' || len(text)-lineStart > maxPrompt {
			continue
		}
		if string(text[lineStart:]) == "Password: " {
			return "", errPassword
		}
		if s.isPrompt(text[lineStart:]) {
			return string(text[:lineStart]), nil
		}
	}
	return "", fmt.Errorf("there is no prompt within %d MiB", maxReply>>20)
}

func (s *session) isPrompt(line []byte) bool {
	if !bytes.HasSuffix(line, []byte("> ")) && !bytes.HasSuffix(line, []byte("# ")) {
		return false
	}
	match := promptPattern.FindSubmatch(line)
	if match == nil {
		return false
	}
	if s.host == "" {
		s.host = string(match[1])
	}
	return s.host == string(match[1])
}
