package main

func Example() {
	main()
	// Output:
	// reply lost: found order 1 on BTC/USDT
	// request lost: outcome unknown
	// a minute later: acme: resolve: order not placed: its deadline has passed, and the exchange has no such order
	// orders on the exchange: 1
}
