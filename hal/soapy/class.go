package soapy

import "strings"

// timingClass is what a device's stamps are worth. It is never inferred from the
// HAS_TIME flag, which some drivers set on stamps that the host made up.
type timingClass struct {
	refusal string // why it cannot reach GPS time; empty if it can
	// clocked stamps come from a counter that runs whether or not samples are
	// delivered, so every loss shows in them.
	clocked bool
	b200    bool // its limits and its filters are known
}

const (
	noStamps = "it does not stamp its samples"
	noLatch  = "SoapySDR cannot latch its time on a pulse per second"
)

// timingClasses goes by the driver key in lower case. A USRP's is its UHD type.
var timingClasses = map[string]timingClass{
	"b200":     {clocked: true, b200: true},
	"x300":     {clocked: true},
	"usrp2":    {clocked: true},
	"rtlsdr":   {refusal: "its stamps are the host's count of samples received, which hides every loss"},
	"hackrf":   {refusal: noStamps},
	"plutosdr": {refusal: noStamps},
	"bladerf":  {refusal: noLatch},
}

// classify takes any other device that claims a latch at its word, since the
// claim is tested every second, but assumes that its stamps may hide a loss.
func (d *device) classify() (timingClass, error) {
	var key *byte
	if err := d.lib.try("reading its driver's name", func() { key = d.lib.getDriverKey(d.handle) }); err != nil {
		return timingClass{}, err
	}
	if class, known := timingClasses[strings.ToLower(d.lib.takeText(key))]; known {
		return class, nil
	}
	switch {
	case d.lib.hasTime(d.handle, atPulse):
		return timingClass{}, nil
	case d.lib.hasTime(d.handle, ""):
		return timingClass{refusal: noLatch}, nil
	}
	return timingClass{refusal: noStamps}, nil
}
