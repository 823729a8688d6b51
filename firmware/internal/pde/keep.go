package pde

import (
	"math"
	"slices"
)

// better chooses between an emitter's earlier outcome and its latest. The latest has more
// bursts, and stands unless it has lost sites. Then the earlier fix is kept, if it is the
// sharper and the sites that are left do not contradict it.
func (c *call) better(earlier, latest *outcome) *outcome {
	if earlier == nil || earlier.Err != nil || !c.lostSites(earlier, latest) || contradicts(latest, earlier) {
		return latest
	}
	if latest.Err == nil && latest.Ellipse.SemiMajor <= earlier.Ellipse.SemiMajor {
		return latest
	}
	return earlier
}

// lostSites reports whether a site of the earlier fix has failed since.
func (c *call) lostSites(earlier, latest *outcome) bool {
	return slices.ContainsFunc(c.sites, func(s *site) bool {
		before, now := earlier.site(s.ID), latest.site(s.ID)
		return s.err != nil && before != nil && before.Used && now == nil
	})
}

// contradicts reports whether the latest outcome refutes a fix: it is refused for what its
// sites say, or lies elsewhere, or the difference of two sites' times has moved.
func contradicts(latest, fix *outcome) bool {
	const sigmas = 4
	if latest.inconsistent() || latest.Err == nil && !samePlace(&latest.Result, &fix.Result) {
		return true
	}
	earliest, last := math.Inf(-1), math.Inf(1) // bounds on a move that is common to all sites
	for _, now := range latest.Sites {
		if before := fix.site(now.ID); before != nil && before.Used {
			move, room := now.DirectNS-before.DirectNS, sigmas*max(now.SigmaNS, before.SigmaNS)
			earliest, last = max(earliest, move-room), min(last, move+room)
		}
	}
	return earliest > last
}

// site returns a site's part in the outcome, or nil if it did not hear the emitter.
func (o *outcome) site(id string) *Site {
	if i := slices.IndexFunc(o.Sites, func(s Site) bool { return s.ID == id }); i >= 0 {
		return &o.Sites[i]
	}
	return nil
}
