package textfile

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

func readPosition(text string) (lat, lon float64, err error) {
	table, err := Layout{Columns: []Column{{Name: "id"}, Lat, Lon}}.Parse("a.csv", []byte(text))
	if err != nil {
		return 0, 0, err
	}
	if table.Next() {
		lat, lon = table.Latitude("lat"), table.Longitude("lon")
	}
	return lat, lon, table.Err()
}

var splitPositions = []string{
	"Latitude,N/S,Longitude,E/W\n12.5125,S,77.0375,W",
	"N/S,Latitude,E/W,Longitude\ns,12.5125,w,77.0375",
	"lat,lon,NS,EW\n-12.5125,77.0375,South,West",
	"lat,Hemisphere,lon,Hemisphere\n12.5125,S,77.0375,W",
	"lat,N/S,lon,E/W\n1.25125E+01,S,7.70375E+01,W",
	"lat,Hemisferio,lon,E/O\n12.5125,Sur,77.0375,Oeste",
	"lat,N/S,lon,E/W\n12.5125,S.,77.0375,W.",
	"lat,,lon,\n12.5125,S,77.0375,W",
	"lat,lon,GPSLatitudeRef,GPSLongitudeRef\n12.5125,77.0375,S,W",
	"lat_degrees,lat_minutes,lat_seconds,lat_direction,long_degrees,long_minutes,long_seconds,long_direction\n" +
		"12,30,45,S,77,2,15,W",
	"LatD;LatM;LatS;LatH;LonD;LonM;LonS;LonH\n12;30;45,0;S;77;02;15,0;W",
	"Lat,Min,Sec,Dir,Lon,Min,Sec,Dir\n12°,30',45,S,77°,2',15,W",
	"lat,lat_min,lon,lon_min\n-12,30.75,-77,2.25",
	"Latitude (°S),Longitude (°W)\n12.5125,77.0375",
	"Latitude (°N),Longitude (deg E)\n-12.5125,-77.0375",
	"lat,lon,Direction,Sec\n-12.5125,-77.0375,120,1",
	"lat,Sec,lon,Min\n-12.5125,1,-77.0375,2",
	"lat;lon\n12S30'45\";77W02'15\"",
	"lat;lon\n12S3045;077W0215",
	"lat;lon\n12 S 30.75;77°W 2' 15",
	"lat;lon\n123045S;0770215.0W",
	"lat;lon\n12-30-45.0S;077-02-15W",
}

func TestCoordinatesInPartsGiveOnePosition(t *testing.T) {
	for _, text := range splitPositions {
		if lat, lon, err := readPosition(text); err != nil || math.Hypot(lat+12.5125, lon+77.0375) > 1e-9 {
			t.Errorf("%q: %v, %v, %v", text, lat, lon, err)
		}
	}
}

func TestASectorsDirectionIsNoHemisphere(t *testing.T) {
	if _, lon, err := readPosition("lat,lon,Direction\n12.5,77,W"); err != nil || lon != 77 {
		t.Errorf("%v, %v", lon, err)
	}
}

func TestAnEastInsideIsNoExponent(t *testing.T) {
	for text, want := range map[string]float64{"1E30": 1.5, "0E15": 0.25, "21E00": 21, "1.5E1": 15, "1E-05": 1e-5} {
		if got, err := ParseLongitude(text); err != nil || got != want {
			t.Errorf("%s: %v, %v", text, got, err)
		}
	}
}

func TestPartsThatDisagreeAreRefused(t *testing.T) {
	for text, cause := range map[string]string{
		"lat,N/S,lon\n-12.5,N,77":        "negative, yet marked N",
		"lat,N/S,lon\n12.5N,S,77":        "also marked S",
		"lat,lat_dir,lon\n12.5,W,77":     "is not its hemisphere",
		"lat,lat_dir,lon\n12.5,,77":      `"lat_dir" is empty`,
		"lat,lat_min,lon\n12.5,30,77":    "has a fraction",
		"lat,lat_min,lon\n12,60,77":      "under 60",
		"lat,Longitude (W)\n12,-77":      "negative, yet marked W",
		"lat;lon\n77W02'15\";12S30'45\"": "swapped",
	} {
		if _, _, err := readPosition(text); !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("%q: want %q, got: %v", text, cause, err)
		}
	}
}

func FuzzPosition(f *testing.F) {
	for _, text := range splitPositions {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if lat, lon, err := readPosition(text); err == nil && !(math.Abs(lat) <= 90 && math.Abs(lon) <= 180) {
			t.Errorf("%v, %v", lat, lon)
		}
	})
}
