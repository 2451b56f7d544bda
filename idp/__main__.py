from idp.cli.main import main

main(prog_name="rolecall")
