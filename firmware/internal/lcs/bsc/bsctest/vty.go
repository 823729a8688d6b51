package bsctest

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"time"
)

// Config is the configuration of a [VTY]'s BSC. Timeslot 1 of BTS 0 hops.
const Config = `network
 network country code 1
 mobile network code 1
 bts 0
  cell_identity 101
  location_area_code 23
  trx 0
   arfcn 871
   timeslot 1
    hopping enabled 1
    hopping sequence-number 17
    hopping maio 1
    hopping arfcn add 871
    hopping arfcn add 875
 bts 1
  cell_identity 102
  location_area_code 24
  trx 0
   arfcn 860
`

var (
	carriers     = [...]int{871, 860}
	hopping      = [...]string{" / Hopping on 1 of 8 timeslots", ""}
	combinations = [8]string{"CCCH+SDCCH4", "SDCCH8", "TCH/F", "TCH/H", "TCH/F", "TCH/F", "TCH/F", "TCH/F"}
	lchanTypes   = [8]string{"SDCCH", "SDCCH", "TCH_F", "TCH_H", "TCH_F", "TCH_F", "TCH_F", "TCH_F"}
)

// Call is a subscriber on a channel.
type Call struct {
	IMSI                           string
	BTS, TRX, Timeslot, Subchannel int
	TA                             int    // negative before the first measurement report
	State                          string // ESTABLISHED by default

	since time.Time
}

// VTY is safe for concurrent use.
type VTY struct {
	mu       sync.Mutex
	calls    []Call
	edit     func(command, reply string) string
	commands []string
	conns    []net.Conn
}

// Set replaces the calls. One that is new is on a channel that has just been activated.
func (v *VTY) Set(calls ...Call) {
	v.mu.Lock()
	defer v.mu.Unlock()
	calls = slices.Clone(calls)
	for i := range calls {
		calls[i].since = time.Now()
		for _, old := range v.calls {
			if c := calls[i]; c.IMSI == old.IMSI && c.BTS == old.BTS && c.Timeslot == old.Timeslot {
				calls[i].since = old.since
			}
		}
	}
	v.calls = calls
}

// Edit has every reply, with LF for its line ends, pass through a function.
func (v *VTY) Edit(edit func(command, reply string) string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.edit = edit
}

// Commands returns all that have been given.
func (v *VTY) Commands() []string {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.Clone(v.commands)
}

// Drop ends every session, as a restart does.
func (v *VTY) Drop() {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, conn := range v.conns {
		_ = conn.Close()
	}
}

// Serve runs a session until it is closed.
func (v *VTY) Serve(conn net.Conn) {
	defer conn.Close()
	v.mu.Lock()
	v.conns = append(v.conns, conn)
	v.mu.Unlock()
	const options = "\xff\xfb\x01\xff\xfb\x03\xff\xfe\x22\xff\xfd\x1f"
	prompt, text := "OsmoBSC> ", "Welcome to the OsmoBSC VTY interface\n\n"+options
	for lines := bufio.NewScanner(conn); ; {
		if _, err := io.WriteString(conn, strings.ReplaceAll(text, "\n", "\r\n")+prompt); err != nil || !lines.Scan() {
			return
		}
		command := lines.Text()
		if command == "enable" {
			prompt = "OsmoBSC# "
		}
		v.mu.Lock()
		v.commands = append(v.commands, command)
		reply, edit := v.reply(command, prompt == "OsmoBSC# "), v.edit
		v.mu.Unlock()
		if edit != nil {
			reply = edit(command, reply)
		}
		text = command + "\n" + reply
	}
}

func (v *VTY) reply(command string, enabled bool) string {
	var bts, timeslot int
	is := func(format string, values ...any) bool {
		_, err := fmt.Sscanf(command, format, values...)
		return err == nil
	}
	switch {
	case command == "enable":
		return ""
	case command == "show version":
		return "OsmoBSC 1.9.0 (OsmoBSC).\n"
	case command == "show running-config" && enabled:
		return "\nCurrent configuration:\n!\n" + Config + "end\n"
	case command == "show timer net X11":
		return "net: X11 = 30 s\tTimeout for Perform Location Response from SMLC (default: 5 s)\n"
	case command == "show conns":
		return v.showConns()
	case is("show bts %d", &bts):
		return fmt.Sprintf("BTS %d is of osmo-bts type in band DCS1800, has CI %d LAC %d, "+
			"BSIC 61 (NCC=7, BCC=5) and 1 TRX\n  Description: OsmoBSC> \n  ARFCNs: %d%s\n",
			bts, 101+bts, 23+bts, carriers[bts], hopping[bts])
	case is("show trx %d 0", &bts):
		return fmt.Sprintf("TRX 0 of BTS %d is on ARFCN %d\n  Channel load: 0%%\n", bts, carriers[bts])
	case is("show timeslot %d 0 %d", &bts, &timeslot):
		return fmt.Sprintf("BTS %d, TRX 0, Timeslot %d, phys cfg %s (active %[3]s), TSC 5\n",
			bts, timeslot, combinations[timeslot])
	}
	return "% Unknown command.\n"
}

func (v *VTY) showConns() string {
	var text strings.Builder
	text.WriteString("Active subscriber connections: \n")
	if len(v.calls) == 0 {
		text.WriteString("None\n")
	}
	for i, c := range v.calls {
		if i == 0 || c.IMSI != v.calls[i-1].IMSI {
			fmt.Fprintf(&text, "conn ID=1%s, MSC=0, hodec2_fail=0, mgw_ep=NULL\n", c.IMSI[len(c.IMSI)-3:])
		}
		if c.State == "" {
			c.State = "ESTABLISHED"
		}
		fmt.Fprintf(&text, `BTS %d, TRX %d, Timeslot %d, Lchan %d: Type %s
  Active for: %.3f seconds
  Connection: 1, State: %s
  BS Power: 23 dBm, MS Power: 16 dBm
  Channel Mode / Codec: SIGNALLING
  Training Sequence: Set 1 Code 5
  Subscriber:
    IMSI: %s
    Use count: 1 (conn)
  Measurement Report:
`, c.BTS, c.TRX, c.Timeslot, c.Subchannel, lchanTypes[c.Timeslot], time.Since(c.since).Seconds(), c.State, c.IMSI)
		if c.TA >= 0 {
			fmt.Fprintf(&text, "    L1 MS Power: 20 dBm, Timing Advance: %d\n", c.TA)
		}
	}
	return text.String()
}
