package main

func Example() {
	main()
	// Output:
	// fill 1: 0.1 at 59000, fee 0.0001 BTC; bought 0.1
	// the next fill's frame is lost
	// fill 2: 0.1 at 59000, fee 0.0001 BTC; bought 0.2
	// fill 3: 0.1 at 59000, fee 0.0001 BTC; bought 0.3
	// the connection is cut
	// fill 4: 0.1 at 59000, fee 0.0001 BTC; bought 0.4
}
