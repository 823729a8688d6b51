package usrp

import (
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
)

// The figures are the centroids of pulses through Ettus's cic_decim.v and cic_strober.v in Icarus Verilog 11.
func TestTheCICFilterDelaysAsItsVerilogDoes(t *testing.T) {
	for cic, want := range map[int]float64{1: 10, 2: 16, 3: 23, 5: 37, 6: 44, 12: 86, 24: 170} {
		halfBands := float64(23*cic + 23*2*cic)
		if got := fpgaTicks(4*cic) - halfBands; got != want {
			t.Errorf("decimating by %d: %v ticks, want %v", cic, got, want)
		}
	}
}

// These are the table of docs/radios.md.
func TestDelays(t *testing.T) {
	for _, c := range []struct {
		master, divisor unit.Hertz
		want            time.Duration
	}{
		{26e6, 12, 10323}, {26e6, 8, 7341}, {26e6, 4, 4396}, {26e6, 2, 2597}, {52e6, 24, 9639},
	} {
		rate := c.master / c.divisor
		if got := Delay(c.master, rate, Bandwidth(c.master, rate)); got != c.want {
			t.Errorf("%v from %v: %d ns, want %d", rate, c.master, got, c.want)
		}
	}
}

func TestDistinctDevices(t *testing.T) {
	for _, c := range []struct {
		a, b string
		want bool
	}{
		{"driver=uhd", "driver=uhd", false},
		{"driver=uhd,master_clock_rate=26e6", "driver=uhd,master_clock_rate=52e6", false},
		{"driver=uhd,serial=A", "driver=uhd,type=b200", false},
		{"driver=uhd,serial=A", "serial = A , driver=uhd,num_recv_frames=64", false},
		{"driver=uhd,serial=A", "driver=uhd,serial=B", true},
		{"driver=uhd,type=x300", "driver=uhd,type=b200", true},
		{"driver=uhd,serial=A", "driver=uhd,addr=192.0.2.2", true},
		{"driver=rtlsdr,rtl=0", "driver=rtlsdr,rtl=1", true},
	} {
		a, b := ParseArgs(c.a), ParseArgs(c.b)
		if a.Distinct(b) != c.want || b.Distinct(a) != c.want {
			t.Errorf("%s and %s: want %v", c.a, c.b, c.want)
		}
	}
}
