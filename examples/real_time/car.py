from roadcache.nodes import Message, Node


class Greeting(Message):
    text: str


class Car(Node):
    async def on_message(self, sender: str, message: Greeting) -> None:
        self.count("greeted")
        self.post(sender, Greeting(f"I heard '{message.text}'"))
