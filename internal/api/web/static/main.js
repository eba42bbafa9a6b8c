// Starts the page. core/ talks to the server and holds the state, canvas/ draws the map, and panels/ has the controls
// and the queries behind them.

import { startScene } from './canvas/scene.js';
import { view } from './canvas/view.js';
import { byId } from './core/dom.js';
import { keepLink, readLink } from './core/link.js';
import { onChange, state } from './core/state.js';
import { startArea } from './panels/area.js';
import { startCluster } from './panels/cluster.js';
import { startEvents } from './panels/events.js';
import { startFences } from './panels/fences.js';
import { startFilter } from './panels/filter.js';
import { chooseFleet, startFleets } from './panels/fleets.js';
import { startNearest } from './panels/nearest.js';
import { startShortcuts } from './panels/shortcuts.js';
import { startTabs } from './panels/tabs.js';
import { startTime } from './panels/time.js';
import { startToken } from './panels/token.js';
import { startTools } from './panels/tools.js';
import { startTraffic } from './panels/traffic.js';
import { startVehicle } from './panels/vehicle.js';

function followLink() {
  const { fleet, camera } = readLink();
  if (camera) view.jumpTo(camera.centre, camera.zoom);
  else view.placed = false;
  chooseFleet(fleet);
}

startToken();
startScene();
startTabs();
startTools();
startShortcuts();
startTime();
startFilter();
startTraffic();
startVehicle();
startNearest();
startArea();
startFences();
startEvents();
startCluster();
startFleets();
onChange(['selected', 'spot', 'area'], () => (byId('guide').hidden = Boolean(state.selected || state.spot || state.area)));

followLink();
addEventListener('hashchange', followLink);
keepLink();
