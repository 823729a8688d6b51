package netmap

import (
	"fmt"
	"image/color"
	"io"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/utdoa/utdoa/dsp/geo"
)

// Lengths on the picture, in points.
const (
	width, margin           = 660, 56
	nearHeight, worldHeight = 400, (width - 2*margin) / 2

	maxNames  = 60
	leastSpan = 0.01 // degrees of latitude
)

var (
	ink, faint = color.Gray{Y: 0x20}, color.Gray{Y: 0xa8}
	gridLine   = draw.LineStyle{Color: color.Gray{Y: 0xdc}, Width: 0.5}

	cellGlyph    = draw.GlyphStyle{Color: color.RGBA{0x3f, 0x7f, 0xbf, 0xff}, Radius: 6, Shape: draw.RingGlyph{}}
	lmuGlyph     = draw.GlyphStyle{Color: ink, Radius: 4.5, Shape: draw.PyramidGlyph{}}
	cityGlyph    = draw.GlyphStyle{Color: faint, Radius: 1.2, Shape: draw.CircleGlyph{}}
	hereGlyph    = draw.GlyphStyle{Color: color.RGBA{0xd6, 0x3a, 0x28, 0xff}, Radius: 4, Shape: draw.CircleGlyph{}}
	swappedGlyph = draw.GlyphStyle{Color: ink, Radius: 4, Shape: draw.CrossGlyph{}}
)

// panel is a map in the equirectangular projection.
type panel struct {
	draw.Canvas
	centre           geo.Point
	latSpan, lonSpan float64
}

// WritePNG draws the network from near, and on a map of the world.
func (n Network) WritePNG(w io.Writer) error {
	const height = nearHeight + worldHeight + 3*margin
	picture := vgimg.NewWith(vgimg.UseDPI(144), vgimg.UseWH(width, height))
	page := draw.New(picture)
	middle, cities := n.middle(), readCities(zoneTable)
	write(page, vg.Point{X: margin, Y: height - 20}, 14, text.XLeft, "The network lies at "+describe(middle, cities))
	key(page, vg.Point{X: margin, Y: height - 42}, cellGlyph, fmt.Sprintf("cells: %d", len(n.Cells)))
	key(page, vg.Point{X: margin + 110, Y: height - 42}, lmuGlyph, fmt.Sprintf("LMUs: %d", len(n.LMUs)))

	near := n.frame(draw.Crop(page, margin, -margin, worldHeight+2*margin, -margin))
	near.drawGrid()
	near.drawPlaces(n.Cells, cellGlyph, 12)
	near.drawPlaces(n.LMUs, lmuGlyph, -11)

	world := panel{Canvas: draw.Crop(page, margin, -margin, margin, -nearHeight-2*margin), latSpan: 180, lonSpan: 360}
	world.drawGrid()
	for _, city := range cities {
		world.DrawGlyph(cityGlyph, world.at(city.Point))
	}
	if len(cities) > 0 {
		key(page, vg.Point{X: margin + 110, Y: margin + worldHeight + 14}, cityGlyph, "the cities of the time zones")
	}
	world.DrawGlyph(hereGlyph, world.at(middle))
	key(page, vg.Point{X: margin, Y: margin + worldHeight + 14}, hereGlyph, "the network")
	if swapped := (geo.Point{Lat: middle.Lon, Lon: middle.Lat}); math.Abs(swapped.Lat) <= 90 {
		world.DrawGlyph(swappedGlyph, world.at(swapped))
		key(page, vg.Point{X: margin, Y: 20}, swappedGlyph,
			"With latitude and longitude exchanged, it would lie at "+describe(swapped, cities))
	}
	_, err := vgimg.PngCanvas{Canvas: picture}.WriteTo(w)
	return err
}

// frame fits a panel round the network, with a kilometre as long east as north.
func (n Network) frame(c draw.Canvas) panel {
	p := panel{Canvas: c, centre: n.middle(), latSpan: leastSpan}
	stretch := float64(c.Size().X/c.Size().Y) / max(math.Cos(p.centre.Lat*math.Pi/180), 0.01)
	for _, places := range [][]Place{n.Cells, n.LMUs} {
		for _, place := range places {
			north, east := place.Lat-p.centre.Lat, math.Remainder(place.Lon-p.centre.Lon, 360)
			p.latSpan = max(p.latSpan, 2.3*math.Abs(north), 2.3*math.Abs(east)/stretch)
		}
	}
	p.lonSpan = min(p.latSpan*stretch, 360)
	return p
}

func (p panel) at(q geo.Point) vg.Point {
	east, north := math.Remainder(q.Lon-p.centre.Lon, 360)/p.lonSpan, (q.Lat-p.centre.Lat)/p.latSpan
	return vg.Point{X: p.X(0.5 + east), Y: p.Y(0.5 + north)}
}

func (p panel) drawGrid() {
	eachLine(p.centre.Lat, p.latSpan, func(lat float64, decimals int) {
		if y := p.at(geo.Point{Lat: lat}).Y; math.Abs(lat) <= 90 {
			p.StrokeLine2(gridLine, p.Min.X, y, p.Max.X, y)
			write(p.Canvas, vg.Point{X: p.Min.X - 4, Y: y}, 9, text.XRight, degrees(lat, decimals, "NS"))
		}
	})
	eachLine(p.centre.Lon, p.lonSpan, func(lon float64, decimals int) {
		x := p.at(geo.Point{Lon: lon}).X
		p.StrokeLine2(gridLine, x, p.Min.Y, x, p.Max.Y)
		write(p.Canvas, vg.Point{X: x, Y: p.Min.Y - 9}, 9, text.XCenter,
			degrees(math.Remainder(lon, 360), decimals, "EW"))
	})
	p.StrokeLines(draw.LineStyle{Color: faint, Width: 0.8},
		[]vg.Point{p.Min, {X: p.Max.X, Y: p.Min.Y}, p.Max, {X: p.Min.X, Y: p.Max.Y}, p.Min})
}

// eachLine visits up to eight round angles in a span.
func eachLine(centre, span float64, visit func(angle float64, decimals int)) {
	step := math.Pow(10, math.Floor(math.Log10(span/8)))
	for _, factor := range []float64{2, 2.5, 2} {
		if span/step > 8 {
			step *= factor
		}
	}
	decimals := max(0, int(math.Ceil(-math.Log10(step)-1e-9)))
	for k := math.Ceil((centre - span/2) / step); k*step <= centre+span/2; k++ {
		visit(k*step, decimals)
	}
}

// drawPlaces draws each spot once, since a mast bears several cells, and names them if they are few.
func (p panel) drawPlaces(places []Place, glyph draw.GlyphStyle, nameAbove vg.Length) {
	drawn := map[[2]int]bool{}
	if len(places) > maxNames {
		glyph.Radius /= 2
	}
	for _, place := range places {
		at := p.at(place.Point)
		spot := [2]int{int(at.X / 2), int(at.Y / 2)}
		if drawn[spot] {
			continue
		}
		drawn[spot] = true
		if p.DrawGlyph(glyph, at); len(places) <= maxNames {
			write(p.Canvas, at.Add(vg.Point{Y: nameAbove}), 8.5, text.XCenter, fmt.Sprintf("%.20s", place.Name))
		}
	}
}

func key(c draw.Canvas, at vg.Point, glyph draw.GlyphStyle, words string) {
	c.DrawGlyph(glyph, at.Add(vg.Point{X: 6}))
	write(c, at.Add(vg.Point{X: 18}), 10, text.XLeft, words)
}

func write(c draw.Canvas, at vg.Point, size vg.Length, align text.XAlignment, words string) {
	c.FillText(text.Style{
		Color: ink, Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
		Handler: plot.DefaultTextHandler, XAlign: align, YAlign: text.YCenter,
	}, at, words)
}
