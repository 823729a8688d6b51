package vty

import (
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/utdoa/utdoa/rpp"
)

const showConns = "show conns"

// Lchan is a logical channel of a subscriber's connection. During an assignment that has two.
type Lchan struct {
	Identity
	Established   bool
	ActiveFor     time.Duration       // 0 if not shown
	TimingAdvance rpp.Optional[uint8] // absent before the first measurement report
	Shared        bool                // another TRX of the cell has a caller on the same timeslot
	mode          string
	shownAt       time.Time
}

// Identity is what stays the same while a subscriber keeps a channel.
type Identity struct {
	conn                           int
	bts, trx, timeslot, subchannel int
	kind                           string
	tscSet, tsc                    int // set 0 if not shown
	vamos                          bool
}

// shortestLoan is assumed: in less time a channel cannot be left, used by another and returned to.
const shortestLoan = time.Second

// SameActivation reports whether l has been the subscriber's all along since it was shown as earlier.
func (l Lchan) SameActivation(earlier Lchan) bool {
	unwatched := l.shownAt.Sub(earlier.shownAt) // long if polls have failed
	activatedSince := l.ActiveFor < earlier.ActiveFor || unwatched > max(l.ActiveFor, shortestLoan)
	return l.Identity == earlier.Identity && !activatedSince
}

var (
	connLine  = regexp.MustCompile(`^conn ID=(\d{1,10}),`)
	lchanLine = regexp.MustCompile(`^BTS (\d{1,5}), TRX (\d{1,3}), Timeslot ([0-7]), Lchan (\d{1,2}): Type (\S+)$`)
)

// block is the lines about one Lchan.
type block struct {
	Lchan
	imsi string
	seen uint // a bit for each of the details
}

// details are the indented lines that are read, by the text before their first colon. There are others.
var details = [...]struct {
	label string
	value *regexp.Regexp
	read  func(b *block, match []string)
}{
	stateDetail: {"Connection", regexp.MustCompile(`^([01]), State: ([A-Z_]+)`), func(b *block, m []string) {
		b.Established = m[1] == "1" && m[2] == "ESTABLISHED"
	}},
	{"IMSI", regexp.MustCompile(`^\d{1,15}$`), func(b *block, m []string) { b.imsi = m[0] }},
	{"Active for", regexp.MustCompile(`^(\d{1,9}(?:\.\d{1,9})?) seconds$`), func(b *block, m []string) {
		b.ActiveFor, _ = time.ParseDuration(m[1] + "s") // the pattern keeps it in range
	}},
	{"Channel Mode / Codec", regexp.MustCompile(`.*`), func(b *block, m []string) { b.mode = m[0] }},
	{"Training Sequence", regexp.MustCompile(`^Set ([1-4]) Code ([0-7])$`), func(b *block, m []string) {
		b.tscSet, b.tsc = number(m[1]), number(m[2])
	}},
	{"VAMOS", regexp.MustCompile(`^enabled$`), func(b *block, _ []string) { b.vamos = true }},
	{"L1 MS Power", regexp.MustCompile(`, Timing Advance: (\d{1,3})$`), func(b *block, m []string) {
		if ta := number(m[1]); ta <= 255 {
			b.TimingAdvance = rpp.Some(uint8(ta))
		}
	}},
}

const stateDetail = 0

// number reads digits that a pattern has matched.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// parseConns returns the Lchans of each IMSI. An unknown heading or a repeated detail
// fails the whole reply: the lines after it might be put down to the wrong channel.
func parseConns(reply string) (map[string][]Lchan, error) {
	heading, rest, _ := strings.Cut(reply, "\n")
	if strings.TrimSpace(heading) != "Active subscriber connections:" {
		return nil, notUnderstood(showConns, "it is not a list of subscriber connections: is this osmo-bsc?")
	}
	var p connsParser
	count := 1
	for line := range strings.Lines(rest) {
		count++
		if fault := p.read(strings.TrimRight(line, " \n")); fault != "" {
			return nil, notUnderstood(showConns, "line %d %s", count, fault)
		}
	}
	calls, shared := map[string][]Lchan{}, sharedTimeslots(p.blocks)
	for _, b := range p.blocks {
		if b.seen&(1<<stateDetail) == 0 {
			return nil, notUnderstood(showConns, "a channel has no state")
		}
		b.Shared = shared[b.cellTimeslot()]
		if b.imsi != "" {
			calls[b.imsi] = append(calls[b.imsi], b.Lchan)
		}
	}
	return calls, nil
}

func (id Identity) cellTimeslot() [2]int { return [2]int{id.bts, id.timeslot} }

// sharedTimeslots returns those that have callers on several TRXs, whom only frequency tells apart.
func sharedTimeslots(blocks []*block) map[[2]int]bool {
	shared, lastTRX := map[[2]int]bool{}, map[[2]int]int{}
	for _, b := range blocks {
		slot := b.cellTimeslot()
		if trx, used := lastTRX[slot]; used && trx != b.trx {
			shared[slot] = true
		}
		lastTRX[slot] = b.trx
	}
	return shared
}

type connsParser struct {
	conn   rpp.Optional[int]
	open   *block // nil between a connection's heading and its first channel
	blocks []*block
}

// read returns what is wrong with a line, if anything.
func (p *connsParser) read(line string) (fault string) {
	if line == "" || line == "None" {
		return ""
	}
	if line[0] == ' ' {
		return p.readDetail(line)
	}
	if m := connLine.FindStringSubmatch(line); m != nil {
		p.conn, p.open = rpp.Some(number(m[1])), nil
		return ""
	}
	m := lchanLine.FindStringSubmatch(line)
	if m == nil || !p.conn.Present {
		return "heads neither a connection nor its channel"
	}
	p.open = new(block)
	p.open.Identity = Identity{
		conn: p.conn.Value, bts: number(m[1]), trx: number(m[2]),
		timeslot: number(m[3]), subchannel: number(m[4]), kind: m[5],
	}
	p.blocks = append(p.blocks, p.open)
	return ""
}

func (p *connsParser) readDetail(line string) (fault string) {
	label, value, _ := strings.Cut(strings.TrimSpace(line), ": ")
	for i, detail := range details {
		if label != detail.label {
			continue
		}
		match := detail.value.FindStringSubmatch(value)
		switch {
		case p.open == nil:
			return "gives " + label + " outside a channel"
		case p.open.seen&(1<<i) != 0:
			return "gives a channel's " + label + " again"
		case match == nil:
			return "gives " + label + " in an unknown form"
		}
		p.open.seen |= 1 << i
		detail.read(p.open, match)
	}
	return ""
}
