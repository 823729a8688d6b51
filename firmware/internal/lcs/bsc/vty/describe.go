package vty

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/utdoa/utdoa/firmware/internal/osmocfg"
	"github.com/utdoa/utdoa/rpp"
)

var (
	btsLine      = regexp.MustCompile(`^BTS (\d+) is of .* has CI (\d+) LAC (0x[0-9a-fA-F]+|[1-9]\d*|0), BSIC `)
	arfcnsLine   = regexp.MustCompile(`(?m)^  ARFCNs:[ \d]*(?:(?:/ )?Hopping on (?:all )?(\d{1,4}) .*)?$`)
	trxLine      = regexp.MustCompile(`^TRX (\d+) of BTS (\d+) is on ARFCN (\d{1,4})\n`)
	timeslotLine = regexp.MustCompile(`^BTS (\d+), TRX (\d+), Timeslot (\d), phys cfg \S+ \(active (\S+)\)`)
)

// channelTypes goes by an Lchan's type and its timeslot's combination, with _ for / and +.
var channelTypes = map[[2]string]rpp.ChannelType{
	{"TCH_F", "TCH_F"}:            rpp.TCHF,
	{"TCH_H", "TCH_H"}:            rpp.TCHH,
	{"SDCCH", "CCCH_SDCCH4"}:      rpp.SDCCH4,
	{"SDCCH", "CCCH_SDCCH4_CBCH"}: rpp.SDCCH4,
	{"SDCCH", "SDCCH8"}:           rpp.SDCCH8,
	{"SDCCH", "SDCCH8_CBCH"}:      rpp.SDCCH8,
}

var underscores = strings.NewReplacer("/", "_", "+", "_")

var channelModes = map[string]rpp.ChannelMode{
	"SIGNALLING": rpp.ModeSignalling, "SPEECH_V1": rpp.ModeSpeech,
	"SPEECH_EFR": rpp.ModeEFR, "SPEECH_AMR": rpp.ModeAMR,
}

// BTS is the cell that an Lchan is in.
type BTS struct {
	Cell    rpp.CellID
	hopping rpp.Optional[int] // how many of its timeslots hop; which ones is not shown
}

// MayHop is false if the VTY shows that none of the cell's timeslots hops.
func (b BTS) MayHop() bool { return b.hopping != rpp.Some(0) }

// BTS describes an Lchan's cell.
func (c *Client) BTS(ctx context.Context, l Lchan) (BTS, error) {
	command := fmt.Sprintf("show bts %d", l.bts)
	reply, err := c.show(ctx, command)
	if err != nil {
		return BTS{}, err
	}
	match := btsLine.FindStringSubmatch(reply)
	if match == nil || number(match[1]) != l.bts {
		return BTS{}, notUnderstood(command, "it gives no CI and LAC")
	}
	ci, ciErr := strconv.ParseUint(match[2], 10, 16)
	lac, lacErr := strconv.ParseUint(match[3], 0, 16)
	if ciErr != nil || lacErr != nil {
		return BTS{}, notUnderstood(command, "the CI or the LAC is over 16 bits")
	}
	bts := BTS{Cell: rpp.CellID{Form: rpp.CellLACAndCI, LAC: uint16(lac), CI: uint16(ci)}}
	if match := arfcnsLine.FindStringSubmatch(reply); match != nil {
		bts.hopping = rpp.Some(number(match[1]))
	}
	return bts, nil
}

// Config gives the BSC's configuration, which alone says how a timeslot hops.
type Config func(context.Context) (*osmocfg.File, error)

// Radio describes an Lchan for a PDE. It calls config only if the cell may hop.
func (c *Client) Radio(ctx context.Context, l Lchan, bts BTS, config Config) (*rpp.Radio, error) {
	switch {
	case l.tscSet == 0:
		return nil, notUnderstood(showConns, "the channel has no training sequence")
	case l.vamos || l.tscSet != 1:
		return nil, errors.New("the channel is in VAMOS mode, where two callers share each burst")
	}
	kind, err := c.channelType(ctx, l)
	if err != nil {
		return nil, err
	}
	arfcn, err := c.arfcn(ctx, l)
	if err != nil {
		return nil, err
	}
	radio := &rpp.Radio{Cell: bts.Cell, TimingAdvance: l.TimingAdvance, Channel: rpp.Channel{
		Type: kind, Subchannel: uint8(l.subchannel), Timeslot: uint8(l.timeslot), TSC: uint8(l.tsc), ARFCN: arfcn,
	}}
	radio.ChannelMode.Value, radio.ChannelMode.Present = channelModes[l.mode]
	if !bts.MayHop() {
		return radio, nil
	}
	file, err := config(ctx)
	if err == nil {
		err = addHopping(radio, file, l, bts)
	}
	if err != nil {
		return nil, fmt.Errorf("BTS %d may hop, and its configuration is of no use: %w", l.bts, err)
	}
	return radio, nil
}

func (c *Client) channelType(ctx context.Context, l Lchan) (rpp.ChannelType, error) {
	command := fmt.Sprintf("show timeslot %d %d %d", l.bts, l.trx, l.timeslot)
	reply, err := c.show(ctx, command)
	if err != nil {
		return 0, err
	}
	m := timeslotLine.FindStringSubmatch(reply)
	if m == nil || [3]int{number(m[1]), number(m[2]), number(m[3])} != [3]int{l.bts, l.trx, l.timeslot} {
		return 0, notUnderstood(command, "it gives no channel combination")
	}
	kind, known := channelTypes[[2]string{underscores.Replace(l.kind), underscores.Replace(m[4])}]
	if !known || l.subchannel >= 1<<(kind-rpp.TCHF) {
		return 0, notUnderstood(command, "%.20q has no %.20q number %d", m[4], l.kind, l.subchannel)
	}
	return kind, nil
}

func (c *Client) arfcn(ctx context.Context, l Lchan) (uint16, error) {
	command := fmt.Sprintf("show trx %d %d", l.bts, l.trx)
	reply, err := c.show(ctx, command)
	if err != nil {
		return 0, err
	}
	m := trxLine.FindStringSubmatch(reply)
	if m == nil || number(m[1]) != l.trx || number(m[2]) != l.bts || number(m[3]) > 1023 {
		return 0, notUnderstood(command, "it gives no ARFCN")
	}
	return uint16(number(m[3])), nil
}

// addHopping first holds the configuration to all that the VTY shows of it: with an
// old copy's sequence, the PDE could hear another caller of the same timeslot.
func addHopping(radio *rpp.Radio, file *osmocfg.File, l Lchan, bts BTS) (err error) {
	configured := file.BTS(l.bts)
	if configured == nil || configured.TRXs[l.trx] == nil {
		return fmt.Errorf("it is out of date: it lacks TRX %d", l.trx)
	}
	trx := configured.TRXs[l.trx]
	switch count := configured.HoppingTimeslots(); {
	case configured.CI != bts.Cell.CI || configured.LAC != bts.Cell.LAC:
		return fmt.Errorf("it is out of date: the BSC has %v", bts.Cell)
	case trx.ARFCN.Value != radio.Channel.ARFCN:
		return fmt.Errorf("it is out of date: the BSC has TRX %d on ARFCN %d", l.trx, radio.Channel.ARFCN)
	case bts.hopping.Present && count != bts.hopping.Value:
		return fmt.Errorf("it is out of date: %d timeslots hop, not %d", bts.hopping.Value, count)
	}
	hopping := trx.Timeslots[l.timeslot]
	if !hopping.Enabled {
		return nil
	}
	if int(hopping.MAIO) >= len(hopping.ARFCNs) {
		return fmt.Errorf("timeslot %d has MAIO %d and %d ARFCNs", l.timeslot, hopping.MAIO, len(hopping.ARFCNs))
	}
	channel := &radio.Channel
	channel.Hopping, channel.ARFCN = true, 0
	channel.HSN, channel.MAIO = hopping.HSN, hopping.MAIO
	radio.Frequencies, err = rpp.FrequencyListOf(hopping.ARFCNs...)
	return err
}
