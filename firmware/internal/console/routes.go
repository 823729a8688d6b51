package console

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"math"
	"net/http"
	"slices"
	"strconv"
)

// routes are all read-only. Those under /api belong to the page, and change with it.
func (c *Console) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", c.serveHealth)
	mux.Handle("GET /metrics", c.metricsHandler())
	mux.HandleFunc("GET /api/state", func(w http.ResponseWriter, _ *http.Request) { answer(w, c.state()) })
	mux.HandleFunc("GET /api/call", c.serveCall)
	mux.HandleFunc("GET /api/lmu", c.serveLMU)
	mux.HandleFunc("GET /api/places", c.servePlaces)
	files, _ := fs.Sub(web, "web") // the name is valid
	mux.Handle("GET /", http.FileServerFS(files))
	return mux
}

func answer(w http.ResponseWriter, view any) {
	text, err := json.Marshal(view)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(text) // the browser may have gone
}

// serveHealth needs no password, and so says one word.
func (c *Console) serveHealth(w http.ResponseWriter, _ *http.Request) {
	n := c.look()
	if health := n.health(n.alarms(n.currentStatus())); health != healthy {
		http.Error(w, health, http.StatusServiceUnavailable)
		return
	}
	_, _ = fmt.Fprintln(w, healthy)
}

func (c *Console) serveCall(w http.ResponseWriter, r *http.Request) {
	calls, id := c.look().calls, r.URL.Query().Get("id")
	i := slices.IndexFunc(calls, func(call *record) bool { return strconv.FormatInt(call.ID, 10) == id })
	if i < 0 {
		http.Error(w, "That call is not in the history.", http.StatusNotFound)
		return
	}
	answer(w, calls[i].detail())
}

func (c *Console) serveLMU(w http.ResponseWriter, r *http.Request) {
	n, id := c.look(), r.URL.Query().Get("id")
	status := n.currentStatus()
	i := slices.IndexFunc(status.LMUs, func(l LMU) bool { return l.ID == id })
	if i < 0 {
		http.Error(w, "Nothing is known of that site.", http.StatusNotFound)
		return
	}
	answer(w, status.detail(&status.LMUs[i], n.atlas))
}

func (c *Console) servePlaces(w http.ResponseWriter, r *http.Request) {
	var view box
	for name, edge := range map[string]*float64{"south": &view.South, "west": &view.West, "north": &view.North, "east": &view.East} {
		var err error
		if *edge, err = strconv.ParseFloat(r.URL.Query().Get(name), 64); err != nil || !(math.Abs(*edge) < 1e6) {
			http.Error(w, name+" is not a number of degrees.", http.StatusBadRequest)
			return
		}
	}
	answer(w, c.look().atlas.within(view))
}
