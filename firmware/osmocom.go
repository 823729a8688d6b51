package firmware

import (
	"fmt"
	"strconv"

	"github.com/utdoa/utdoa/firmware/internal/osmocfg"
	"github.com/utdoa/utdoa/rpp"
)

// OsmocomCell is what a configuration file of Osmocom's says of one cell.
type OsmocomCell struct {
	Line int
	// Values are as network.toml has them under [[cell]], without quotes. Only lac and ci are always there.
	Values map[string]string
}

// ReadOsmocomCells returns the cells of an osmo-bsc.cfg, with their carriers and BSICs,
// or of an osmo-smlc.cfg, with their positions. An error names the file, the line and the cause.
func ReadOsmocomCells(path string) ([]OsmocomCell, error) {
	file, err := osmocfg.Read(path)
	if err != nil {
		return nil, err
	}
	var cells []OsmocomCell
	for _, bts := range file.BTSs {
		if bts.LAC == 0 {
			return nil, fmt.Errorf("%s: line %d: bts %d needs a location_area_code", path, bts.Line, bts.Number)
		}
		cell := newOsmocomCell(bts.Line, file.Network, bts.LAC, bts.CI)
		if bts.Band != 0 {
			cell.Values["band"] = bts.Band.String()
		}
		if bcch := bts.TRXs[0]; bcch != nil {
			setIfPresent(cell, "bcch_arfcn", bcch.ARFCN)
		}
		setIfPresent(cell, "bsic", bts.BSIC)
		cells = append(cells, cell)
	}
	for _, p := range file.Positions {
		cell := newOsmocomCell(p.Line, p.Network, p.LAC, p.CI)
		cell.Values["lat"] = strconv.FormatFloat(p.Lat, 'f', -1, 64)
		cell.Values["lon"] = strconv.FormatFloat(p.Lon, 'f', -1, 64)
		cells = append(cells, cell)
	}
	if len(cells) == 0 {
		return nil, fmt.Errorf("%s: it has neither a bts of osmo-bsc nor a cell of osmo-smlc", path)
	}
	return cells, nil
}

func newOsmocomCell(line int, network osmocfg.Network, lac, ci uint16) OsmocomCell {
	values := map[string]string{"lac": fmt.Sprint(lac), "ci": fmt.Sprint(ci)}
	if network.MCC != "" && network.MNC != "" {
		values["mcc"], values["mnc"] = network.MCC, network.MNC
	}
	return OsmocomCell{line, values}
}

func setIfPresent[T any](cell OsmocomCell, key string, value rpp.Optional[T]) {
	if value.Present {
		cell.Values[key] = fmt.Sprint(value.Value)
	}
}
