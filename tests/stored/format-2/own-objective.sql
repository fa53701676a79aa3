BEGIN TRANSACTION;
CREATE TABLE engines (label TEXT PRIMARY KEY, engine TEXT, parameters JSONTEXT, budget JSONTEXT, swept_from TEXT, swept JSONTEXT);
INSERT INTO "engines" VALUES('ig','ig','{"removed": 2, "temperature": 0.08, "redraw": 0.1, "blocks": 0.0, "partial_search": true, "beam": 0.3, "annealing": 0.9, "bound": 0.1, "enumeration": 50000}',NULL,NULL,'{}');
CREATE TABLE instances (
    label TEXT PRIMARY KEY, name TEXT, settings JSONTEXT, lots INTEGER, machines INTEGER, best_known JSONTEXT,
    fingerprint TEXT, content JSONTEXT, sources JSONTEXT);
INSERT INTO "instances" VALUES('weights','weights','{}',3,3,'{}','5b3febe466fdcbd4f7cd2317595f28d597cf84272b0d63107c45a6f0e7b690d1','{"format": 1, "name": "weights", "shop": "flow", "stages": ["saw", "drill", "paint"], "lots": [{"name": "A", "size": 12, "max_sublots": 4, "due": 70, "weight": 3, "unit_times": [1, 3, 4], "setup_times": [5, 0, 2]}, {"name": "B", "size": 20, "max_sublots": 3, "due": 60, "unit_times": [2, 1.5, 1]}, {"name": "C", "size": 9, "max_sublots": 3, "release": 4, "due": 110, "weight": 0.5, "unit_times": [1, 6, 2]}]}','{}');
CREATE TABLE published (
    label TEXT, source TEXT, instance TEXT, seed INTEGER, front JSONTEXT, PRIMARY KEY (label, instance, seed));
CREATE TABLE runs (
    instance TEXT REFERENCES instances, engine TEXT REFERENCES engines, seed INTEGER, status TEXT, error TEXT,
    objectives JSONTEXT, lower_bound REAL, evaluations INTEGER, seconds REAL, stopped TEXT, host TEXT,
    process INTEGER, ended TEXT, versions JSONTEXT, method TEXT, parameters JSONTEXT, front JSONTEXT, trace JSONTEXT,
    solutions JSONTEXT, processor TEXT, front_trace JSONTEXT, ties JSONTEXT, PRIMARY KEY (instance, engine, seed));
INSERT INTO "runs" VALUES('weights','ig',1,'feasible',NULL,'{"makespan": 130, "mean_flow_time": 79.780487804878, "wip": 25.161538461538, "floor_wip": 15.946153846154, "mean_completion": 94.666666666667, "total_tardiness": 47, "tardy_lots": 2, "sublots": 9, "weighted_tardiness": 37, "max_tardiness": 27, "weighted_completion": 353, "earliness_tardiness": 46, "setup_time": 7, "stored_lateness": 956}',NULL,96,0.071746,'evaluations','host',1,'2026-12-21T09:57:14+00:00','{"python": "3.11.7", "metals": "0.1.0", "numpy": "2.4.6", "numba": "0.68.1", "scipy": "1.17.1", "deap": "1.4.4", "pymoo": "0.6.2", "moocore": "0.3.2", "highspy": "1.16.1", "simpy": "4.1.2"}','ig','{"removed": 2, "temperature": 0.08, "redraw": 0.1, "blocks": 0.0, "partial_search": true, "beam": 0.3, "annealing": 0.9, "bound": 0.1, "enumeration": 50000}','[[956.0]]','[[0.026573, 1, 5353.125], [0.042486, 6, 1044.0], [0.04553, 87, 956.0]]','[{"objectives": {"makespan": 130, "mean_flow_time": 79.780487804878, "wip": 25.161538461538, "floor_wip": 15.946153846154, "mean_completion": 94.666666666667, "total_tardiness": 47, "tardy_lots": 2, "sublots": 9, "weighted_tardiness": 37, "max_tardiness": 27, "weighted_completion": 353, "earliness_tardiness": 46, "setup_time": 7, "stored_lateness": 956}, "plan": {"sequence": ["A", "B", "C"], "sublot_sizes": {"A": [3, 4, 5], "B": [7, 6, 7], "C": [5, 3, 1]}}}]','processor',NULL,'["weighted_tardiness", "sublots"]');
CREATE TABLE settings (key TEXT PRIMARY KEY, value JSONTEXT);
INSERT INTO "settings" VALUES('objectives','["stored_lateness"]');
INSERT INTO "settings" VALUES('budget','{"evaluations": 100}');
INSERT INTO "settings" VALUES('study','{"name": "own-objective", "seeds": [1], "control": null}');
COMMIT;
PRAGMA application_id = 1835365484;
PRAGMA user_version = 2;
