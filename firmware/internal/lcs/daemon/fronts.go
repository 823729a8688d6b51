package daemon

import (
	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc"
	"github.com/utdoa/utdoa/firmware/internal/lcs/held"
	"github.com/utdoa/utdoa/firmware/internal/lcs/hybrid"
	"github.com/utdoa/utdoa/firmware/internal/lcs/ldf"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte"
	"github.com/utdoa/utdoa/firmware/internal/lcs/mlp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/supl"
)

// fronts returns every front with its defaults, in the order in which they start.
// Those that take clients' requests come last, so that no request misses a method.
func fronts() []lcs.Front {
	pdes := new(hybrid.Front)
	return []lcs.Front{
		// Methods.
		&supl.Front{LPP: lppInSUPL},
		new(lte.Front),
		pdes,
		new(ldf.Front),
		&bsc.Front{PDEs: pdes},

		// Clients.
		new(mlp.Front),
		new(held.Front),

		// Last, so that /healthz answers only once all has started.
		new(metrics),
	}
}
