bench:
- --part string
convert:
- --series integer
demo:
- --target 'bms'
export:
- requires --format --out argument 1
- argument 1 string
- --format 'tables'
- --format 'fmu'
- --format 'pybamm'
- --format 'a2l'
- --out string
- --cells integer
- --probes integer
- --parallel number
- --alarms boolean
- --elf string
- --variable array of string
- --socs string
- --temperatures-c string
- --min-v number
- --max-v number
- --max-discharge-a number
- --max-charge-a number
faults:
- --series integer
forecast:
- --series integer
health:
- --series integer
inspect:
- --series integer
pil:
- --part string
- --series integer
power:
- --series integer
predict:
- --every-s number
- --series integer
replay:
- --rated-ah array of string
- --series integer
train:
- --target 'bms'
- --from string
- --same-cell boolean
- --min-v number
- --max-v number
- --ocv string
- --baseline string
- --series integer
trips:
- --series integer
