package main

func Example() {
	main()
	// Output:
	// trading from 3P7bZL4nbY17sd911SmWAxsst8nzSF7FkCR
	// despite a lost reply the order is filled with 0.001 BTC
	// the matcher took 0.01 WAVES
}
