from iotbdd.cli import run

run()
