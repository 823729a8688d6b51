package bsc_test

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/bsctest"
	"github.com/utdoa/utdoa/rpp"
)

const (
	vtyAlone = aPDE + north + withVTY + withCells
	itsHops  = "LAC 23 CI 101: SDCCH/8 subchannel 6, timeslot 1, TSC 5, MAIO 1, HSN 17 over 871 875"
)

var onHops = bsctest.Call{IMSI: imsi, Timeslot: 1, Subchannel: 6, TA: 7}

func TestEachChannelIsDescribedAndTheBSCOnlyRead(t *testing.T) {
	for channel, call := range map[string]bsctest.Call{
		itsTCH:  onTCH,
		itsHops: onHops,
		"LAC 23 CI 101: SDCCH/4 subchannel 3, timeslot 0, TSC 5, ARFCN 871": {IMSI: imsi, Subchannel: 3, TA: 7},
		"LAC 24 CI 102: TCH/H subchannel 1, timeslot 3, TSC 5, ARFCN 860": {
			IMSI: imsi, BTS: 1, Timeslot: 3, Subchannel: 1, TA: 7,
		},
	} {
		inBubble(t, vtyAlone+withConfig, func(n *network) {
			n.north.Set(bsctest.Call{IMSI: stranger, Timeslot: 4}, call, bsctest.Call{IMSI: imsi[:14], Timeslot: 5})
			outcome := n.ask(func(r *lcs.Request) { r.QoP = lcs.QoP{Horizontal: 50, LowDelay: true} })
			m := n.toldOf(rpp.TypeRequest, channel)
			n.contains("the request", m.String(), "emergency", "low delay, within 45.6 m")
			if m.Request.TimingAdvance != rpp.Some[uint8](7) || m.Request.ResponseTime != 29*time.Second {
				n.Errorf("the request is %v", m)
			}
			n.respond(m, located)
			n.expect(outcome, byUTDOA)
			n.recorded("audit.jsonl", `"target":"IMSI `+imsi+`","outcome":"located"`)
			for _, command := range n.north.Commands() {
				if !strings.HasPrefix(command, "show ") || strings.Contains(command, imsi) {
					n.Errorf("the BSC was told %q", command)
				}
			}
		})
	}
}

func TestOnlyAnEmergencyRequestForAnIMSIReadsTheCalls(t *testing.T) {
	for want, change := range map[string]func(*lcs.Request){
		"unauthorised":        func(r *lcs.Request) { r.Client.Services = nil },
		"no method can reach": func(r *lcs.Request) { r.Service = lcs.Commercial },
		"unknown target":      func(r *lcs.Request) { r.Target.IDs[0].Kind = lcs.MSISDN },
	} {
		inBubble(t, vtyAlone, func(n *network) {
			n.north.Set(onTCH)
			n.expect(n.ask(change), want)
			if slices.Contains(n.north.Commands(), "show conns") || len(n.pde.Received) > 0 {
				n.Errorf("%s: the caller was looked for", want)
			}
		})
	}
}

func TestHoppingWithoutACopyIsReadFromTheBSC(t *testing.T) {
	inBubble(t, vtyAlone, func(n *network) {
		n.north.Set(bsctest.Call{IMSI: imsi, BTS: 1, Timeslot: 2})
		outcome := n.ask()
		m := n.told(n.pde, rpp.TypeRequest)
		if slices.Contains(n.north.Commands(), "enable") {
			n.Error("a cell that does not hop took enable")
		}
		n.north.Set(onHops)
		n.toldOf(rpp.TypeReset, itsHops)
		n.respond(m, located)
		n.expect(outcome, byUTDOA)
	})
}

func TestAnOldCopyOfTheConfigurationIsNotUsed(t *testing.T) {
	for _, change := range [][3]string{
		{"cell_identity 101", "cell_identity 100", "the BSC has LAC 23 CI 101"},
		{"arfcn 871\n", "arfcn 870\n", "the BSC has TRX 0 on ARFCN 871"},
		{"hopping enabled 1", "hopping enabled 0", "1 timeslots hop, not 0"},
		{"hopping maio 1", "hopping maio 2", "MAIO 2 and 2 ARFCNs"},
		{"bts 0", "bts 2", "it lacks TRX 0"},
	} {
		inBubble(t, vtyAlone+withConfig, func(n *network) {
			n.write("osmo-bsc.cfg", strings.Replace(bsctest.Config, change[0], change[1], 1))
			n.north.Set(onHops)
			n.expect(n.ask(), byTA)
			n.recorded("log", change[2])
			if len(n.pde.Received) > 0 {
				n.Error("the PDE was asked")
			}
		})
	}
}

// Only the running configuration shows an HSN or a MAIO, and a wrong one leads to another caller of the timeslot.
func TestACopysSequenceIsNotTrustedWhereItCouldBeAnothers(t *testing.T) {
	stale := strings.Replace(bsctest.Config, "maio 1", "maio 0", 1)
	staleHops := strings.Replace(itsHops, "MAIO 1", "MAIO 0", 1)
	rival := bsctest.Call{IMSI: stranger, TRX: 1, Timeslot: 1}
	t.Run("from the start", func(t *testing.T) {
		inBubble(t, vtyAlone+withConfig, func(n *network) {
			n.write("osmo-bsc.cfg", stale)
			n.north.Set(rival, onHops)
			outcome := n.ask()
			n.respond(n.toldOf(rpp.TypeRequest, itsHops), located)
			n.expect(outcome, byUTDOA)
		})
	})
	t.Run("who comes after the last poll", func(t *testing.T) {
		inBubble(t, vtyAlone+withConfig, func(n *network) {
			n.write("osmo-bsc.cfg", stale)
			n.north.Set(onHops)
			outcome := n.ask()
			m := n.toldOf(rpp.TypeRequest, staleHops)
			time.Sleep(1100 * time.Millisecond)
			n.north.Set(rival, onHops)
			n.pde.Respond(m.ID, elsewhere)
			n.respond(n.toldOf(rpp.TypeRequest, itsHops), located)
			n.expect(outcome, byUTDOA)
		})
	})
	t.Run("unless enable is locked", func(t *testing.T) {
		inBubble(t, vtyAlone+withConfig, func(n *network) {
			n.north.Edit(func(command, reply string) string {
				if command == "enable" {
					return "Password: "
				}
				return reply
			})
			n.north.Set(rival, onHops)
			outcome := n.ask()
			n.respond(n.toldOf(rpp.TypeRequest, itsHops), located)
			n.expect(outcome, byUTDOA)
			n.recorded("log", "config is taken on trust")
		})
	})
	t.Run("a cell that does not hop", func(t *testing.T) {
		inBubble(t, vtyAlone+withConfig, func(n *network) {
			caller := bsctest.Call{IMSI: imsi, BTS: 1, Timeslot: 2}
			n.north.Set(caller)
			outcome := n.ask()
			m := n.told(n.pde, rpp.TypeRequest)
			n.north.Set(caller, bsctest.Call{IMSI: stranger, BTS: 1, TRX: 1, Timeslot: 2})
			n.respond(m, located)
			n.expect(outcome, byUTDOA)
			if len(n.pde.Received) > 0 || slices.Contains(n.north.Commands(), "enable") {
				n.Error("the other caller disturbed the location")
			}
		})
	})
}

func TestAChannelThatWasAnothersWhileTheVTYWasDownIsMeasuredAgain(t *testing.T) {
	inBubble(t, vtyAlone, func(n *network) {
		n.north.Set(onTCH)
		outcome := n.ask()
		m := n.told(n.pde, rpp.TypeRequest)
		n.north.Edit(func(string, string) string { return "" })
		n.north.Set(bsctest.Call{IMSI: stranger, Timeslot: 2}, bsctest.Call{IMSI: imsi, Timeslot: 5})
		time.Sleep(5 * time.Second)
		n.north.Set(onTCH)
		time.Sleep(1100 * time.Millisecond)
		n.north.Edit(nil)
		n.pde.Respond(m.ID, elsewhere)
		n.respond(n.toldOf(rpp.TypeRequest, itsTCH), located)
		n.expect(outcome, byUTDOA)
	})
}

func TestAResponseDuringAnAssignmentIsMeasuredAgain(t *testing.T) {
	inBubble(t, vtyAlone, func(n *network) {
		n.north.Set(onHops)
		outcome := n.ask()
		m := n.told(n.pde, rpp.TypeRequest)
		n.north.Set(onHops, onTCH)
		n.respond(m, unheard)
		time.Sleep(200 * time.Millisecond)
		n.north.Set(onTCH)
		n.respond(n.toldOf(rpp.TypeRequest, itsTCH), located)
		n.expect(outcome, byUTDOA)
	})
}

func TestTheAuditLogNamesWhoWasLocated(t *testing.T) {
	inBubble(t, north+withVTY+withCells, func(n *network) {
		n.north.Set(onTCH)
		n.expect(n.ask(func(r *lcs.Request) {
			r.Target.IDs = slices.Insert(r.Target.IDs, 0, lcs.ID{Kind: lcs.MSISDN, Value: "4930123456"})
		}), byTA)
		n.recorded("audit.jsonl", `"target":"MSISDN 4930123456"`,
			`"client":"emergency psap","target":"IMSI `+imsi+`","outcome":"located"`)
	})
}

func TestTheLogSaysWhyNoPDEWasAsked(t *testing.T) {
	inBubble(t, aPDE+"lacs = 5\n"+north+withVTY+withCells, func(n *network) {
		n.north.Set(onTCH)
		n.expect(n.ask(), byTA)
		n.recorded("log", "no [[pde]] serves the cell")
	})
}

func TestAnotherProgramsVTYIsNotUp(t *testing.T) {
	inBubble(t, vtyAlone, func(n *network) {
		n.north.Edit(func(string, string) string { return "OsmoBTS 1.5.0 (OsmoBTS).\n" })
		time.Sleep(time.Minute)
		n.recorded("log", "VTY down", "is this osmo-bsc?")
	})
}

func TestANewChannelBecomesAReset(t *testing.T) {
	inBubble(t, vtyAlone, func(n *network) {
		n.north.Set(onTCH)
		outcome := n.ask()
		m := n.toldOf(rpp.TypeRequest, itsTCH)
		assigned := bsctest.Call{IMSI: imsi, Timeslot: 4, State: "WAIT_RLL_RTP_ESTABLISH"}
		n.north.Set(onTCH, assigned)
		time.Sleep(time.Second)
		assigned.State = ""
		n.north.Set(onTCH, assigned) // both are established until Assignment Complete
		time.Sleep(time.Second)
		if len(n.pde.Received) > 0 {
			n.Fatal("the PDE was moved before the caller")
		}
		n.north.Set(assigned, bsctest.Call{IMSI: stranger, Timeslot: 2})
		first := n.toldOf(rpp.TypeReset, "LAC 23 CI 101: TCH/F, timeslot 4, TSC 5, ARFCN 871")
		n.north.Set(bsctest.Call{IMSI: imsi, BTS: 1, Timeslot: 4, TA: -1})
		second := n.toldOf(rpp.TypeReset, "LAC 24 CI 102: TCH/F, timeslot 4, TSC 5, ARFCN 860")
		if first.Cause != rpp.CauseRadioEvent || second.Cause != rpp.CauseIntraBSSHandover {
			n.Errorf("the causes are %v and %v", first.Cause, second.Cause)
		}
		if second.ID != m.ID || second.Request.TimingAdvance.Present {
			n.Errorf("after the handover the PDE was sent %v", second)
		}
		n.respond(m, located)
		n.expect(outcome, byUTDOA)
	})
}

// Each change falls between two polls, so that only the last look can see it.
func TestAFixOfAChannelThatWasLostIsNeverGiven(t *testing.T) {
	taken := bsctest.Call{IMSI: stranger, Timeslot: 2}
	for name, c := range map[string]struct {
		change    func(*bsctest.VTY)
		remeasure bool
		want      string
	}{
		"passed on": {func(v *bsctest.VTY) { v.Set(taken) }, false, "the call ended before it was located"},
		"moved":     {func(v *bsctest.VTY) { v.Set(taken, bsctest.Call{IMSI: imsi, Timeslot: 5}) }, true, byUTDOA},
		"left and returned to": {func(v *bsctest.VTY) {
			v.Set(taken)
			v.Set(onTCH)
		}, true, byUTDOA},
		"not to be seen": {func(v *bsctest.VTY) {
			v.Edit(func(string, string) string { return "% Unknown command.\n" })
		}, false, "not understood"},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, vtyAlone, func(n *network) {
				n.north.Set(onTCH)
				outcome := n.ask()
				m := n.told(n.pde, rpp.TypeRequest)
				time.Sleep(1100 * time.Millisecond)
				c.change(n.north)
				n.pde.Respond(m.ID, elsewhere)
				if c.remeasure {
					n.respond(n.told(n.pde, rpp.TypeRequest), located)
				}
				n.expect(outcome, c.want)
			})
		})
	}
}

func TestAResponseThatMayHaveCrossedTheResetIsMeasuredAgain(t *testing.T) {
	inBubble(t, vtyAlone, func(n *network) {
		n.north.Set(onHops)
		outcome := n.ask()
		n.told(n.pde, rpp.TypeRequest)
		n.north.Set(onTCH)
		n.pde.Respond(n.told(n.pde, rpp.TypeReset).ID, elsewhere)
		n.respond(n.toldOf(rpp.TypeRequest, itsTCH), located)
		n.expect(outcome, byUTDOA)
	})
}

func TestAHangUpEndsTheTransaction(t *testing.T) {
	inBubble(t, vtyAlone, func(n *network) {
		n.north.Set(onTCH)
		outcome := n.ask()
		n.told(n.pde, rpp.TypeRequest)
		n.north.Set()
		n.told(n.pde, rpp.TypeTermination)
		n.expect(outcome, "target unreachable: the call ended")
	})
}

func TestTheCallerIsFollowedToAnotherBSCAndItsPDE(t *testing.T) {
	settings := aPDE + "lacs = [23]\n[[pde]]\naddress = \"pde:2\"\nframing = prefixed\nlacs = [24]\n" +
		north + withVTY +
		"[[bsc]]\nname = south\nvty = \"south:4242\"\n" +
		"[[bsc]]\nname = mute\nvty = \"mute:4242\"\n[[bsc]]\nname = dead\nvty = \"dead:4242\"\n"
	inBubble(t, settings, func(n *network) {
		n.north.Set(onTCH)
		outcome := n.ask()
		n.toldOf(rpp.TypeRequest, itsTCH)
		n.south.Set(bsctest.Call{IMSI: imsi, BTS: 1, Timeslot: 6})
		n.north.Set()
		n.told(n.pde, rpp.TypeTermination)
		n.pde2.Respond(n.told(n.pde2, rpp.TypeRequest).ID, located)
		n.expect(outcome, byUTDOA)

		n.north.Set(onTCH)
		n.expect(n.ask(), "no single established channel")
		n.north.Set()
		n.south.Set()
		n.expect(n.ask(), "system failure: VTY of BSC dead: connection refused")
	})
}

func TestTheVTYMayFailBetweenLooks(t *testing.T) {
	inBubble(t, vtyAlone, func(n *network) {
		n.north.Set(onTCH)
		n.north.Drop()
		outcome := n.ask()
		m := n.told(n.pde, rpp.TypeRequest)
		n.north.Edit(func(string, string) string { return "" })
		time.Sleep(time.Second)
		n.north.Edit(nil)
		n.north.Drop()
		n.respond(m, located)
		n.expect(outcome, byUTDOA)
	})
}

func TestTheArcStandsInForUTDOA(t *testing.T) {
	for name, c := range map[string]struct {
		settings string
		pde      func(*network)
	}{
		"no PDE":       {north + withVTY + withCells, func(*network) {}},
		"a dead PDE":   {strings.Replace(vtyAlone, "pde:1", "pde:9", 1), func(*network) {}},
		"another area": {aPDE + "lacs = 5\n" + north + withVTY + withCells, func(*network) {}},
		"no fix":       {vtyAlone, func(n *network) { n.respond(n.told(n.pde, rpp.TypeRequest), unheard) }},
		"a lost link":  {vtyAlone, func(n *network) { n.told(n.pde, rpp.TypeRequest); n.pde.Drop() }},
		"a silent PDE": {vtyAlone, func(n *network) {
			n.told(n.pde, rpp.TypeRequest)
			n.told(n.pde, rpp.TypeTermination)
		}},
		"[[cell]]": {
			north + withVTY + "[[cell]]\nmcc = 1\nmnc = 1\nlac = 23\nci = 101\n" +
				"lat = 50.01\nlon = 10.01\nradius_m = 9000\n",
			func(*network) {},
		},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, c.settings, func(n *network) {
				n.north.Set(onTCH)
				outcome := n.ask()
				c.pde(n)
				n.expect(outcome, byTA)
			})
		})
	}
}

func TestTheArcAwaitsAMeasurementReport(t *testing.T) {
	inBubble(t, north+withVTY+withCells, func(n *network) {
		n.north.Set(bsctest.Call{IMSI: imsi, Timeslot: 2, TA: -1})
		n.expect(n.ask(), "cell at 50.01 10.01")
		outcome := n.ask()
		time.Sleep(480 * time.Millisecond)
		n.north.Set(onTCH)
		n.expect(outcome, byTA)
		n.north.Set(bsctest.Call{IMSI: imsi, BTS: 1, Timeslot: 2})
		n.expect(n.ask(), "timing advance at 51.00 11.00, 0 to 415 m")
	})
}

func TestWithoutOneKnownCellThereIsOnlyACause(t *testing.T) {
	const twice = "[[cell]]\nmcc = 1\nmnc = 1\nlac = 23\nci = 101\nlat = 1\nlon = 1\nradius_m = 1\n" +
		"[[cell]]\nmcc = 1\nmnc = 2\nlac = 23\nci = 101\nlat = 2\nlon = 2\nradius_m = 1\n"
	for more, want := range map[string]string{
		"":                 "PDE: position method failure, and neither smlc_config nor [[cell]] has the serving cell",
		twice:              "2 cells fit",
		withConfig + twice: "timing advance at 1.00 1.00",
	} {
		inBubble(t, aPDE+north+withVTY+more, func(n *network) {
			n.expect(n.ask(), "target unreachable: the subscriber is not in a call")
			n.north.Set(onTCH)
			outcome := n.ask()
			n.respond(n.told(n.pde, rpp.TypeRequest), unheard)
			n.expect(outcome, want)
		})
	}
}

// Where the channel alone is in doubt, the cell and timing advance still hold.
func TestTextThatIsNotUnderstoodNeverReachesThePDE(t *testing.T) {
	for _, c := range [][3]string{
		{"Active subscriber connections", "Connections", "is this osmo-bsc?"},
		{"BTS 0, TRX 0, Timeslot 2, Lchan", "BTS 0, TRX 0, TS 2, Lchan", "heads neither a connection nor its channel"},
		{"BTS 0, TRX 0, Timeslot 2, Lchan", " BTS 0, TRX 0, Timeslot 2, Lchan", "outside a channel"},
		{"Lchan 0: Type TCH_F\n", "Lchan 0: Type TCH_F\n  IMSI: " + stranger + "\n", "gives a channel's IMSI again"},
		{"IMSI: " + stranger, "IMSI: imsi-" + stranger, "gives IMSI in an unknown form"},
		{"  Connection: 1", "  Conn: 1", "a channel has no state"},
		{"Code 5", "Code 8", "gives Training Sequence in an unknown form"},
		{"has CI 101", "has cell 101", "show bts 0: the reply is not understood"},
		{"has CI 101", "has CI 65637", "over 16 bits"},
		{"Training Sequence:", "TSC:", byTA},
		{"Set 1 Code", "Set 2 Code", byTA},
		{"  Subscriber:", "  VAMOS: enabled\n  Subscriber:", byTA},
		{"Type TCH_F", "Type PDTCH", byTA},
		{"Lchan 0", "Lchan 1", byTA},
		{"(active TCH/F)", "(active PDCH)", byTA},
		{"on ARFCN 871", "on ARFCN 1871", byTA},
		{"TRX 0 of BTS 0", "TRX 1 of BTS 0", byTA},
	} {
		inBubble(t, vtyAlone, func(n *network) {
			n.north.Set(bsctest.Call{IMSI: stranger, Timeslot: 4}, onTCH)
			n.north.Edit(func(_, reply string) string { return strings.ReplaceAll(reply, c[0], c[1]) })
			got := n.ask()()
			if !strings.Contains(got, c[2]) || strings.Contains(got, stranger) || len(n.pde.Received) > 0 {
				n.Errorf("with %q the PDE was sent %d messages, and the outcome is %s", c[1], len(n.pde.Received), got)
			}
		})
	}
}

func TestManyLocationsShareTheirPolls(t *testing.T) {
	inBubble(t, vtyAlone, func(n *network) {
		n.north.Set(onTCH)
		const callers, seconds = 100, 10
		for range callers {
			n.ask()
			time.Sleep(7 * time.Millisecond)
		}
		synctest.Wait()
		before := len(n.north.Commands())
		time.Sleep(seconds * time.Second)
		if polls := len(n.north.Commands()) - before; polls < 4*seconds || polls > 8*seconds {
			n.Errorf("%d locations took %d polls in %d s", callers, polls, seconds)
		}
	})
}
