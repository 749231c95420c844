GET /api/vehicles:
- requires nothing
- answers 200
- answers 4XX
GET /api/vehicles 200.*:
- id string
- name string
GET /api/vehicles 4XX:
- cause string
- detail string
GET /api/vehicles/{vehicle}:
- requires vehicle
- vehicle in path
- answers 200
- answers 4XX
GET /api/vehicles/{vehicle} 200:
- id string
- name string
- samples integer
- live object
- live null
- replay object
- replay null
- alarms array of object
- assumptions array of string
GET /api/vehicles/{vehicle} 200.alarms.*:
- time_s number
- cell string
- kind string
- detail string
GET /api/vehicles/{vehicle} 200.live:
- time_s number
- mode 'driving'
- mode 'parked'
- mode 'charging'
- current_a number
- voltage_v number
- temperature_c number
- odometer_km number
- soc number
- soc_band array
- soc_band null
- outlook object
- limits object of object
- limits null
- cell_voltages_v array of number
- cell_voltages_v array of null
- cell_socs array of number
- temperatures_c array of number
GET /api/vehicles/{vehicle} 200.live.limits.*:
- current_a number
- power_kw number
GET /api/vehicles/{vehicle} 200.live.outlook:
- equivalent_cycles number
- health number
- capacity_ah number
- capacity_kwh number
- consumption_wh_km number
- range_km number
- to_80_s number
- to_full_s number
- notes array of string
GET /api/vehicles/{vehicle} 200.replay:
- speed number
- file string
- ended string
- ended null
GET /api/vehicles/{vehicle} 4XX:
- cause string
- detail string
GET /api/vehicles/{vehicle}/alarms:
- requires vehicle
- vehicle in path
- answers 200
- answers 4XX
GET /api/vehicles/{vehicle}/alarms 200.*:
- time_s number
- cell string
- kind string
- detail string
GET /api/vehicles/{vehicle}/alarms 4XX:
- cause string
- detail string
GET /api/vehicles/{vehicle}/what-if:
- requires odometer_km soc temperature_c vehicle
- vehicle in path
- temperature_c in query
- odometer_km in query
- soc in query
- answers 200
- answers 4XX
GET /api/vehicles/{vehicle}/what-if 200:
- equivalent_cycles number
- health number
- capacity_ah number
- capacity_kwh number
- consumption_wh_km number
- range_km number
- to_80_s number
- to_full_s number
- notes array of string
GET /api/vehicles/{vehicle}/what-if 4XX:
- cause string
- detail string
POST /api/vehicles/{vehicle}/samples:
- requires vehicle
- vehicle in path
- answers 200
- answers 4XX
POST /api/vehicles/{vehicle}/samples 200:
- accepted integer
- duplicates integer
- samples integer
POST /api/vehicles/{vehicle}/samples 4XX:
- cause string
- detail string
POST /api/vehicles/{vehicle}/samples body:
- requires samples
- samples array of object
POST /api/vehicles/{vehicle}/samples body.samples.*:
- requires current_a temperatures_c time_s voltages_v
- time_s number
- current_a number
- voltages_v array of number
- voltages_v array of null
- temperatures_c array of number
- speed_kmh number
- speed_kmh null
- ambient_c number
- ambient_c null
- plugged_in boolean
- plugged_in null
PUT /api/vehicles/{vehicle}/replay:
- requires vehicle
- vehicle in path
- answers 200
- answers 4XX
PUT /api/vehicles/{vehicle}/replay 200:
- speed number
- file string
- ended string
- ended null
PUT /api/vehicles/{vehicle}/replay 4XX:
- cause string
- detail string
PUT /api/vehicles/{vehicle}/replay body:
- requires speed
- speed number
