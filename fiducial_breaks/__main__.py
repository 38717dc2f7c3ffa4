from fiducial_breaks._cli import main

main()
