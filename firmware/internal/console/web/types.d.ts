// What the console's Go code sends: see state.go, history.go, calibration.go, geojson.go and atlas.go.

/** A measurement; null if it was not finite. */
type Figure = number | null;

interface State {
  role: string;
  commit: string;
  started: string;
  now: string;
  health: "ok" | "starting" | "draining" | "unfit";
  tiles?: string;
  tiles_credit?: string;
  network?: { bounds: Box; sites: number; cells: number };
  port?: Port;
  calls: CallSummary[];
  lmus: LMUSummary[];
  lmu_count: number;
  usable_count: number;
  alarms: Alarm[];
  alarm_count: number;
}

interface Saved { version: number; commit: string; call: CallDetail }
interface Box { south: number; west: number; north: number; east: number }
interface Place { name: string; lat: number; lon: number; others: number }
interface Places { sites: Place[]; cells: Place[]; repeaters: Place[] }
interface Alarm { critical: boolean; subject: string; detail: string; remedy: string }

interface Fix {
  lat: number;
  lon: number;
  semi_major_m: number;
  semi_minor_m: number;
  orientation_deg: number;
  confidence_pct: number;
  repeater?: boolean;
  warning?: string;
}

interface CallSummary {
  id: number;
  time: string;
  cell: string;
  channel: string;
  client?: string;
  took_ms: number;
  used: number;
  fix?: Fix;
  area?: boolean;
  error?: string;
  error_m?: Figure;
}

interface CallDetail extends CallSummary {
  bursts: number;
  sites: CallSite[];
  shapes: { features: Shape[] };
}

interface SitePart {
  id: string;
  used: boolean;
  reference: boolean;
  note?: string;
  es_n0_db?: Figure;
  sigma_ns?: Figure;
  spread_ns?: Figure;
  residual_ns?: Figure;
  offset_ns?: Figure;
  antennas_db?: Figure[];
}

interface CallSite extends SitePart {
  direct_ns?: Figure;
  curve_db: Figure[];
  curve_start_ns: number;
  curve_step_ns: number;
}

type LonLat = [number, number];

interface Shape {
  geometry:
    | { type: "Point"; coordinates: LonLat }
    | { type: "LineString"; coordinates: LonLat[] }
    | { type: "Polygon"; coordinates: LonLat[][] };
  properties: { kind: "fix" | "ellipse" | "hyperbola" | "cell" | "site" | "truth"; cell?: string } & Partial<SitePart>;
}

interface LMUSummary {
  id: string;
  state: "offline" | "acquiring" | "locked" | "holdover" | "failed";
  reason?: string;
  sigma_ns: Figure;
  usable: boolean;
  sound: boolean;
  calibration?: Calibration;
}

interface Calibration {
  offset_ns?: Figure;
  sigma_ns?: Figure;
  calls: number;
  applied: boolean;
  undetermined?: string;
}

interface LMUDetail extends LMUSummary {
  antenna?: Place;
  radios: Radio[];
  cells: { carrier_hz: number; bsic: number; offset_hz: Figure }[];
}

interface Radio {
  name: string;
  centre_hz: number;
  rate_hz: number;
  samples: number;
  dropped: number;
  faults: { detail: string; remedy: string; unfit: boolean }[];
  spectrum_db: Figure[];
}

interface Port {
  links: { peer: string; framing: string; since: string; heard: string; open: number; requests: number }[];
  open: number;
  locations: number;
  requests: number;
  outcomes: Record<"located" | "failed" | "congested" | "denied" | "dropped", number>;
  events: Record<"refused" | "lockout" | "sync_lost" | "reset" | "bad_message" | "protocol_error", number>;
  audit?: { written: number; waiting: number; lost: number; failing: boolean };
  guard?: { admitted: number; unlisted: number; locked_out: number; unread: number };
}

type Child = Node | string | false | null | undefined;
type Tone = "good" | "warn" | "bad" | "idle";
