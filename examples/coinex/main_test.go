package main

func Example() {
	main()
	// Output:
	// a buy of 100 USDT is filled
	// got 0.00166 BTC at 60001.36 for a fee of 0.00000332 BTC
	// the taker's rate is 0.002
}
