package main

func Example() {
	main()
	// Output:
	// killed with an order in doubt
	// the saved buy had been placed, and is open
	// placed a sell
	// orders on the exchange: 2
}
