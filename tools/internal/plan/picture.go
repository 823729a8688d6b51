package plan

import (
	"fmt"
	"image"
	"image/color"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// Lengths on the picture, in points.
const (
	mapSide            = 520
	pad, header, aside = 14, 46, 150
	axesRoom           = 40
	leastWidth         = 660

	dpi      = 144
	maxNames = 60
)

type band struct {
	upToM  float64
	label  string
	colour color.RGBA
}

// bands turn from blue to warm at 50 m, the US rule, and need no telling of red from green.
var bands = []band{
	{10, "under 10 m", color.RGBA{0x3f, 0x7f, 0xbf, 0xff}},
	{20, "10 to 20 m", color.RGBA{0x6b, 0xa6, 0xd6, 0xff}},
	{35, "20 to 35 m", color.RGBA{0x9f, 0xc9, 0xe6, 0xff}},
	{50, "35 to 50 m", color.RGBA{0xd3, 0xe8, 0xf4, 0xff}},
	{100, "50 to 100 m", color.RGBA{0xfd, 0xe7, 0xb0, 0xff}},
	{150, "100 to 150 m", color.RGBA{0xfa, 0xc4, 0x84, 0xff}},
	{300, "150 to 300 m", color.RGBA{0xf0, 0x98, 0x66, 0xff}},
	{1000, "300 m to 1 km", color.RGBA{0xd6, 0x6a, 0x58, 0xff}},
	{math.Inf(1), "worse, or no fix", color.RGBA{0xdd, 0xdd, 0xdd, 0xff}},
}

func bandOf(accuracyM float64) band {
	return bands[slices.IndexFunc(bands, func(b band) bool { return !(accuracyM > b.upToM) })]
}

var ink = color.Gray{Y: 0x20}

func lettering(size vg.Length) text.Style {
	return text.Style{Color: ink, Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}, Handler: plot.DefaultTextHandler, YAlign: text.YCenter}
}

var (
	siteGlyph = draw.GlyphStyle{Color: ink, Radius: 4.5, Shape: draw.PyramidGlyph{}}
	hullLine  = draw.LineStyle{Color: ink, Width: 0.6, Dashes: []vg.Length{4, 3}}
)

// WritePNG draws the map.
func (m *Map) WritePNG(w io.Writer) error {
	width, height := vg.Length(mapSide*m.columns)/mapCells, vg.Length(mapSide*m.rows)/mapCells
	picture := vgimg.NewWith(vgimg.UseDPI(dpi), vgimg.UseWH(max(width+axesRoom+aside+2*pad, leastWidth), height+axesRoom+header+2*pad))
	page := draw.Crop(draw.New(picture), pad, -pad, pad, -pad)
	page.FillText(lettering(15), vg.Point{X: pad, Y: page.Max.Y - 8}, fmt.Sprintf("Expected accuracy for %.0f%% of calls", 100*Share))
	page.FillText(lettering(10), vg.Point{X: pad, Y: page.Max.Y - 27}, fmt.Sprintf(
		"A prediction for %d sites, %s, in %s terrain at %s MHz, with %g ns of multipath error. Origin %.4f, %.4f.",
		len(m.sites), m.Diversity(), m.Name, map[bool]string{false: "850 or 900", true: "1800 or 1900"}[m.HighBand],
		m.EchoNS, m.origin.Lat, m.origin.Lon))

	p := plot.New()
	p.X.Min, p.X.Max = m.west/1000, (m.west+float64(m.columns)*m.cellM)/1000
	p.Y.Min, p.Y.Max = m.south/1000, (m.south+float64(m.rows)*m.cellM)/1000
	p.X.Label.Text, p.Y.Label.Text = "km east", "km north"
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Padding, axis.Label.TextStyle.Font, axis.Tick.Label.Font = 0, lettering(10).Font, lettering(9).Font
		axis.Tick.Marker = roundTicks(m.cellM * mapCells / 1000)
	}
	p.Add(plotter.NewImage(m.raster(int(width*dpi/72), int(height*dpi/72)), p.X.Min, p.Y.Min, p.X.Max, p.Y.Max), overlay{m})

	// A kilometre must be as long east as north, whatever room the axes take.
	area := draw.Crop(page, 0, 0, 0, -header)
	data := p.DataCanvas(area)
	area.Max = area.Max.Add(vg.Point{X: width, Y: height}.Sub(data.Size()))
	p.Draw(area)
	m.legend(&page, vg.Point{X: area.Max.X + 20, Y: area.Max.Y - 8})
	_, err := vgimg.PngCanvas{Canvas: picture}.WriteTo(w)
	return err
}

// roundTicks gives both axes the same round step, for a map of so many kilometres.
func roundTicks(sideKM float64) plot.TickerFunc {
	step := math.Pow(10, math.Floor(math.Log10(sideKM/12)))
	for _, factor := range []float64{2, 2.5, 2} {
		if sideKM/step > 12 {
			step *= factor
		}
	}
	return func(least, most float64) (ticks []plot.Tick) {
		for k := int(math.Ceil(least / step)); float64(k)*step <= most; k++ {
			ticks = append(ticks, plot.Tick{Value: float64(k) * step, Label: fmt.Sprintf("%.4g", float64(k)*step)})
		}
		return ticks
	}
}

// raster colours each pixel by its band, interpolating between cells so that the bands' edges are smooth.
func (m *Map) raster(width, height int) image.Image {
	logs := make([]float64, len(m.accuracy))
	for i, accuracy := range m.accuracy {
		logs[i] = math.Log(min(accuracy, 5000))
	}
	between := func(pixel, pixels, cells int) (int, float64) {
		at := min(max((float64(pixel)+0.5)*float64(cells)/float64(pixels)-0.5, 0), float64(cells)-1.001)
		return int(at), at - math.Floor(at)
	}
	pixels := image.NewRGBA(image.Rect(0, 0, width, height))
	for y := range height {
		row, up := between(y, height, m.rows)
		for x := range width {
			column, right := between(x, width, m.columns)
			below, above := logs[row*m.columns+column:], logs[(row+1)*m.columns+column:]
			value := (1-up)*((1-right)*below[0]+right*below[1]) + up*((1-right)*above[0]+right*above[1])
			pixels.SetRGBA(x, height-1-y, bandOf(math.Exp(value)).colour)
		}
	}
	return pixels
}

// overlay draws the sites and their hull.
type overlay struct{ *Map }

func (o overlay) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	at := func(m *mast) vg.Point { return vg.Point{X: x(m.east / 1000), Y: y(m.north / 1000)} }
	var outline []vg.Point
	for i := range len(o.hull) + 1 {
		outline = append(outline, at(&o.hull[i%len(o.hull)]))
	}
	c.StrokeLines(hullLine, outline)
	glyph, style := siteGlyph, lettering(8.5)
	glyph.Radius *= vg.Length(min(1, math.Pow(maxNames/float64(len(o.masts)), 0.3)))
	style.XAlign = text.XCenter
	for i := range o.masts {
		c.DrawGlyph(glyph, at(&o.masts[i]))
		if len(o.masts) <= maxNames {
			c.FillText(style, at(&o.masts[i]).Add(vg.Point{Y: -9}), fmt.Sprintf("%.20s", o.sites[i].Name))
		}
	}
}

// legend draws the key and the summary, down from a corner.
func (m *Map) legend(c *draw.Canvas, at vg.Point) {
	line := func(words string) {
		c.FillText(lettering(10), at.Add(vg.Point{X: 25}), words)
		at.Y -= 16
	}
	for _, b := range bands {
		c.FillPolygon(b.colour, []vg.Point{{X: at.X, Y: at.Y - 8}, {X: at.X + 18, Y: at.Y - 8}, {X: at.X + 18, Y: at.Y + 8}, {X: at.X, Y: at.Y + 8}})
		line(b.label)
	}
	at.Y -= 8
	c.DrawGlyph(siteGlyph, at.Add(vg.Point{X: 9}))
	line("site")
	if s := m.Summary(); s.AreaKM2 > 0 {
		c.StrokeLine2(hullLine, at.X, at.Y, at.X+18, at.Y)
		line(fmt.Sprintf("%.1f km², of which", s.AreaKM2))
		line(fmt.Sprintf("%.0f%% within 50 m", math.Floor(100*s.Within50M)))
		line(fmt.Sprintf("%.0f%% within 150 m", math.Floor(100*s.Within150M)))
	}
}
