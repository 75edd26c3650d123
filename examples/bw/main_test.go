package main

func Example() {
	main()
	// Output:
	// outcome unknown; candidates: 1
	// the buy of 0.001 at 50000 is now canceled
}
