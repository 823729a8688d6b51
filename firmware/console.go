package firmware

import (
	"context"
	"path/filepath"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/console"
	"github.com/utdoa/utdoa/firmware/internal/lmu"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/monitor"
	"github.com/utdoa/utdoa/rpp"
)

// surveyTime is how much of each recording a bench's console describes.
const surveyTime = 5 * time.Second

// ConsoleOptions are the flags --console and --console-..., for a command to embed.
type ConsoleOptions = console.Options

// ReportHTML returns the console's view of one result, as a page that needs no other file.
func ReportHTML(request *rpp.Request, result *Result, took time.Duration) ([]byte, error) {
	return console.Report(console.Call{Request: request, Result: result, Took: took})
}

// ReportGeoJSON returns a result's shapes: the fix, its ellipse and hyperbolas, the cell and the sites.
func ReportGeoJSON(request *rpp.Request, result *Result) ([]byte, error) {
	return console.GeoJSON(console.Call{Request: request, Result: result})
}

// OpenConsole starts the bench's console, before any other use of the bench, and returns
// its URL and how to stop it. If the options ask for none, the URL is empty.
func (b *Bench) OpenConsole(options ConsoleOptions) (url string, stop func(), err error) {
	view, err := console.Listen(options, "Bench", b.node.log)
	if err != nil {
		return "", nil, err
	}
	b.node.console = view
	view.SetNetwork(b.node.engine.Load().network)
	return view.URL(), view.Close, nil
}

// ShowTruth has the console mark a place beside the fixes that follow. It has no part in them.
func (b *Bench) ShowTruth(truth *geo.Point) { b.truth.Store(truth) }

// show tells the console, if there is one, of the port and the present recordings.
func (b *Bench) show() {
	view, network := b.node.console, b.node.engine.Load().network
	if view == nil {
		return
	}
	sites := make([]console.LMU, len(network.LMUs))
	for i := range sites {
		sites[i] = survey(network, &network.LMUs[i])
	}
	view.Watch(func() console.Status { return console.Status{Port: b.node.Port(), LMUs: sites} })
}

// survey plays a site's recordings once, for the health that a live site would report.
func survey(network *config.Network, site *config.LMU) console.LMU {
	playback := newPlayback(network, false)
	defer func() { _ = playback.stop() }() // start has returned its error
	node, err := playback.start(site)
	if err != nil {
		return console.LMU{ID: site.ID, Offline: err.Error()}
	}
	health := console.LMU{ID: site.ID}
	health.Clock, _ = node.Status() // a recording's clock is always locked
	health.Clock.Reason = "it plays recordings, whose time stamps are taken on trust"
	asked := map[unit.Hertz]bool{}
	for i := range network.Cells {
		if carrier, _ := network.Cells[i].Band.Downlink(network.Cells[i].BCCH); !asked[carrier] {
			asked[carrier] = true
			if cell, err := node.Cell(context.Background(), carrier); err == nil {
				health.Cells = append(health.Cells, cell)
			}
		}
	}
	radios, err := openSite(network, site, false)
	if err != nil {
		return console.LMU{ID: site.ID, Offline: err.Error()}
	}
	defer lmu.CloseAll(radios)
	for _, radio := range radios {
		health.Radios = append(health.Radios, surveyRadio(radio))
	}
	return health
}

func surveyRadio(radio hal.Radio) console.Radio {
	stream, info, samples := monitor.Wrap(radio), radio.Info(), make([]complex64, 4096)
	for left := surveyTime.Seconds() * float64(info.Rate); left > 0; {
		block, err := stream.Read(context.Background(), samples)
		if err != nil {
			break // the monitor lists any but the end
		}
		left -= float64(block.Len)
	}
	stats, spectrum := stream.Stats(), stream.Spectrum()
	health := console.Radio{
		Name: filepath.Base(info.Name), Centre: spectrum.Start + info.Rate/2, Rate: info.Rate,
		Samples: uint64(stats.Samples), Dropped: uint64(stats.Dropped), Faults: stream.Faults(),
	}
	for _, level := range spectrum.DBFS {
		health.Spectrum = append(health.Spectrum, float32(level))
	}
	return health
}
