package main

import (
	"cmp"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/utdoa/utdoa/firmware/internal/lcs/hybrid"
	"github.com/utdoa/utdoa/firmware/internal/lcs/mlp"
	"github.com/utdoa/utdoa/hal/textfile"
)

// position is an answer over MLP. One by U-TDOA has the keys of a fix.
type position struct {
	Method string    `json:"method"`
	Time   time.Time `json:"time"`
	*point
	*ellipse
	*arc
	Confidence int               `json:"confidence_pct,omitempty"`
	Civic      map[string]string `json:"civic,omitempty"`

	text string
}

type point struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
}

type ellipse struct {
	SemiMajor   int `json:"semi_major_m"`
	SemiMinor   int `json:"semi_minor_m"`
	Orientation int `json:"orientation_deg"`
}

// arc is about the point, which is the antenna and not the caller.
type arc struct {
	Inner int `json:"inner_radius_m"`
	Outer int `json:"outer_radius_m"`
	Start int `json:"start_deg"`
	Sweep int `json:"sweep_deg"`
}

func positionOf(data *mlp.Data) (p position, err error) {
	method := strings.TrimSpace(data.Method)
	p = position{Method: method, Confidence: data.Confidence}
	if method == hybrid.Method {
		p.Method = "utdoa"
	}
	if p.Time, err = time.Parse("20060102150405-0700", data.Time.Value+cmp.Or(data.Time.Offset, "+0000")); err != nil {
		return p, err
	}
	var parts []string
	if data.Shape != nil {
		area, err := p.readShape(data.Shape)
		if err != nil {
			return p, err
		}
		parts = append(parts, area)
	}
	if p.Confidence > 0 {
		parts = append(parts, fmt.Sprintf("%d%%", p.Confidence))
	}
	if data.Civic != nil {
		p.Civic = map[string]string{}
		for _, element := range data.Civic.Elements {
			if element.Type == "COUNTRY" {
				element.Type = "country" // as RFC 5139 spells it
			}
			p.Civic[element.Type] = element.Value
			parts = append(parts, element.Type+" "+element.Value)
		}
	}
	p.text = cmp.Or(method, "position") + ": " + strings.Join(parts, ", ")
	return p, nil
}

// readShape also returns it in words.
func (p *position) readShape(shape *mlp.Shape) (string, error) {
	var centre mlp.Coord
	var before, after string
	switch {
	case shape.Ellipse != nil:
		e := shape.Ellipse
		centre, p.ellipse = e.Centre, &ellipse{e.SemiMajor, e.SemiMinor, e.Angle}
		after = fmt.Sprintf(", ellipse of %d m by %d m at %d deg", e.SemiMajor, e.SemiMinor, e.Angle)
	case shape.Circle != nil:
		c := shape.Circle
		centre, p.ellipse = c.Centre, &ellipse{c.Radius, c.Radius, 0}
		before = fmt.Sprintf("within %d m of ", c.Radius)
	case shape.Arc != nil:
		a := shape.Arc
		centre, p.arc = a.Centre, &arc{a.Inner, a.Outer, a.Start, a.Sweep}
		before = fmt.Sprintf("%d m to %d m from ", a.Inner, a.Outer)
		if a.Sweep < 360 {
			after = fmt.Sprintf(", from %d deg through %d deg", a.Start, a.Sweep)
		}
	case shape.Point != nil:
		centre = shape.Point.Centre
	}
	lat, latErr := textfile.ParseLatitude(centre.Lat)
	lon, lonErr := textfile.ParseLongitude(centre.Lon)
	p.point = &point{lat, lon}
	return fmt.Sprintf("%s%.6f %.6f%s", before, lat, lon, after), cmp.Or(latErr, lonErr)
}

func (p position) String() string { return printable(p.text) + "\n" }

// printable keeps a server's text from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}
