package calibration

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// maxNeighbours bounds a row of the normal equations, and so their memory. Our own limit.
const maxNeighbours = 128

// site is one receiver's part of the normal equations, and their solution there.
type site struct {
	id      string
	sums    [classes]sums
	sigmaNS float64 // of its offset against its neighbours', without its own lasting error

	multipathShare float64 // of its calls, that showed it
}

// sums is a site's row for one class of calls. Its unknown is the delay that those calls show.
type sums struct {
	row map[*site]float64 // 1/ns², the diagonal included; symmetric
	tally
}

// tally is the rest of the sums, in the form in which it is saved.
type tally struct {
	Right    float64 `json:"right"`    // the right-hand side, in 1/ns
	Calls    float64 `json:"calls"`    // whose TOA was kept
	Misfits  float64 `json:"misfits"`  // whose TOA was not
	Shown    float64 `json:"shown"`    // of those two, that showed multipath
	Stated   float64 `json:"stated"`   // sum of the kept TOAs' stated weights, in 1/ns²
	Spurious float64 `json:"spurious"` // information that only the fixes' own errors make, in 1/ns²

	Scatter      float64 `json:"scatter"`       // sum of the residuals' sizes, in stated standard deviations
	ScatterCalls float64 `json:"scatter_calls"` // sum of their weights

	// The latest solution.
	DelayNS float64 `json:"delay_ns"`
	Scale   float64 `json:"scale"` // of the stated standard deviations; at least 1
}

// network is the sites that calls have been heard at, by ID.
type network map[string]*site

func (n network) site(id string) *site {
	if n[id] == nil {
		s := &site{id: id, sigmaNS: usualOffsetNS}
		for k := range s.sums {
			s.sums[k] = sums{row: map[*site]float64{}, tally: tally{Scale: 1}}
		}
		n[id] = s
	}
	return n[id]
}

func (n network) sitesOf(call *Call) []*site {
	sites := make([]*site, len(call.arrivals))
	for i, a := range call.arrivals {
		sites[i] = n.site(a.id)
	}
	return sites
}

func (n network) sorted() []*site { return slices.SortedFunc(maps.Values(n), byID) }

func byID(a, b *site) int { return cmp.Compare(a.id, b.id) }

func (s *site) offsetNS() float64 { return s.sums[lineOfSight].DelayNS }

func (s *site) calls() float64 { return s.sums[lineOfSight].Calls + s.sums[multipath].Calls }

func (s *site) misfits() float64 { return s.sums[lineOfSight].Misfits + s.sums[multipath].Misfits }

// accumulate adds a screened call to the sums.
func (l *linearised) accumulate() {
	information, ok := l.information()
	if !ok {
		return
	}
	k := l.class
	delays := mat.NewVecDense(len(l.sites), nil)
	for i, s := range l.sites {
		delays.SetVec(i, l.residualNS.AtVec(i)+s.sums[k].DelayNS)
	}
	var right mat.VecDense
	right.MulVec(information, delays)
	spurious := l.spurious(information)
	for i, s := range l.sites {
		own := &s.sums[k]
		own.Shown += l.shown()
		if l.rejected[i] {
			own.Misfits++
			continue
		}
		own.Right += right.AtVec(i)
		own.Calls++
		own.Stated += 1 / square(l.statedNS(i))
		own.Spurious += spurious
		for j, other := range l.sites {
			if !l.rejected[j] {
				own.row[other] += (information.At(i, j) + information.At(j, i)) / 2
			}
		}
	}
	for _, s := range l.sites {
		s.prune(k)
	}
}

// spurious is the information on a shift of place that the call gives only because its fix is noisy.
// Fixes of one place scatter, so their bearings differ, as though the calls came from several.
func (l *linearised) spurious(information *mat.Dense) float64 {
	if l.place.SigmaM > 0 {
		return 0
	}
	sum := 0.0
	for i, rangeM := range l.rangeM {
		sum += information.At(i, i) * l.spread / square(rangeM)
	}
	return sum / float64(len(l.rangeM))
}

// discard notes a call whose TOAs fit no one place.
func (l *linearised) discard() {
	for _, s := range l.sites {
		s.sums[l.class].Misfits++
		s.sums[l.class].Shown += l.shown()
	}
}

func (l *linearised) shown() float64 {
	if l.Multipath {
		return 1
	}
	return 0
}

// noteScatter adds the residuals to each site's mean absolute deviation. A call that fitted no
// place counts too, but only so far: its sites may simply be noisier than they state.
func (l *linearised) noteScatter(fitted bool, weight func(*site) float64) {
	const meanAbsoluteZ = 0.8 // of a normal distribution
	const misfitZ = 2         // assumed
	for i, firstZ := range l.firstZ {
		z := min(math.Abs(firstZ), misfitZ)
		if fitted {
			z = math.Abs(l.checks[i].z())
		}
		if fitted && l.rejected[i] {
			continue
		}
		own := &l.sites[i].sums[l.class]
		w := weight(l.sites[i])
		own.Scatter += w * z / meanAbsoluteZ * math.Hypot(own.Scale, l.slackNS/l.statedNS(i))
		own.ScatterCalls += w
	}
}

// reassess takes the calls so far for the site's noise and surroundings.
func (s *site) reassess() {
	const statedCalls = 3 // what the stated errors count for; assumed
	for k := range s.sums {
		own := &s.sums[k]
		own.Scale = max(1, (own.Scatter+statedCalls)/(own.ScatterCalls+statedCalls))
	}
	if heard := s.calls() + s.misfits(); heard > 0 {
		s.multipathShare = s.sums[multipath].Shown / heard
	}
}

// prune cuts a row that is too long at its weakest links. Each is replaced by as much
// information at the present solution, which keeps that solution, and the matrix positive.
func (s *site) prune(k class) {
	own := &s.sums[k]
	if len(own.row) <= maxNeighbours {
		return
	}
	others := slices.DeleteFunc(slices.Collect(maps.Keys(own.row)), func(other *site) bool { return other == s })
	slices.SortFunc(others, func(a, b *site) int {
		return cmp.Or(cmp.Compare(math.Abs(own.row[b]), math.Abs(own.row[a])), byID(a, b))
	})
	for _, other := range others[maxNeighbours-1:] {
		link := own.row[other]
		for _, pair := range [][2]*site{{s, other}, {other, s}} {
			near, far := &pair[0].sums[k], &pair[1].sums[k]
			delete(near.row, pair[1])
			near.row[pair[0]] += math.Abs(link)
			near.Right += math.Abs(link)*near.DelayNS - link*far.DelayNS
		}
	}
}

// forget takes a site's delay out of the sums by a Schur complement, so that what
// its calls told of the other sites stays. Its noise is remembered.
func (s *site) forget() {
	for k := range classes {
		own := &s.sums[k]
		pivot := own.row[s]
		delete(own.row, s)
		for a, linkA := range own.row {
			theirs := &a.sums[k]
			delete(theirs.row, s)
			if pivot <= 0 {
				continue
			}
			theirs.Right -= linkA * own.Right / pivot
			for b, linkB := range own.row {
				theirs.row[b] -= linkA * linkB / pivot
			}
		}
		for _, a := range slices.SortedFunc(maps.Keys(own.row), byID) {
			a.prune(k)
		}
		clear(own.row)
		own.tally = tally{Scatter: own.Scatter, ScatterCalls: own.ScatterCalls, Scale: own.Scale}
	}
	s.sigmaNS = usualOffsetNS
}

// restate makes the sums what they would be had the site's stated delay always been so much longer.
func (s *site) restate(longerNS float64) {
	for k := range classes {
		for other, link := range s.sums[k].row {
			other.sums[k].Right -= link * longerNS
		}
		s.sums[k].DelayNS -= longerNS
	}
}

// fade multiplies the site's sums by a factor. It must be done to all sites alike.
func (s *site) fade(factor float64) {
	for k := range classes {
		own := &s.sums[k]
		for other := range own.row {
			own.row[other] *= factor
		}
		for _, sum := range []*float64{
			&own.Right, &own.Calls, &own.Misfits, &own.Shown, &own.Stated,
			&own.Spurious, &own.Scatter, &own.ScatterCalls,
		} {
			*sum *= factor
		}
	}
}
